"""The papers' plots, and their multi-coil model on real scans: python -m benchmarks.paper_plots

    python -m benchmarks.paper_plots [convergence] [profiles] [brain] [--folder FOLDER]

`brain` needs NQRESTORE_TEST_DATA. It prints its scores, and draws a scan that may be shown.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import nqrestore
from benchmarks.common import real_data, row, table
from benchmarks.mri_scans import load_scan, root_sum_of_squares
from benchmarks.paper_data import DEFAULT_SOLVER, clean_image, configured, run
from benchmarks.paper_experiments import SIGNAL_WEIGHTS, SQUARES, fixed, gaussian_signal, tv
from nqrestore.modalities.mri.patterns import radial_mask
from nqrestore.pipeline.job import simulate_job


def panels(rows, columns, width=12.0, height=6.0):
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns)


def convergence():
    """Energy and PSNR against iteration, as in the TV^q, IRPAM and half-quadratic papers."""
    held = {"algorithm": {"kind": "admm", "penalty": 1e-3, "max_iterations": 200}}
    cases = {
        "tvq-denoise": {
            "paper's schedule": fixed("smoothing-newton", stage_iterations=30),
            "adaptive": {},
        },
        "irpam-deblur": {
            "continuation": {},
            "final penalty throughout": {"algorithm.penalty": 2000, "algorithm.growth": 1},
            "ADMM at that penalty": held,
        },
        "gnc-radon": {"graduated": {}, "no continuation": {"algorithm.stages": 0}},
        "hq-impulse": {"half-quadratic": {}},
    }
    figure, axes = panels(2, len(cases), width=14)
    for (top, bottom), (name, curves) in zip(axes.T, cases.items(), strict=True):
        for label, changes in curves.items():
            result = run(name, 0, changes, {"log": True})[0]
            iterations, energies, psnrs = zip(
                *((r.iteration, r.energy, r.psnr) for r in result.history), strict=True
            )
            top.semilogy(iterations, energies, label=label)
            # The two ratios differ by a constant of the true image.
            shift = result.quality.snr - result.quality.psnr if result.config.scale > 1 else 0
            bottom.plot(iterations, np.add(psnrs, shift))
        top.set(title=name, ylabel="energy")
        top.legend()
        bottom.set(xlabel="iteration", ylabel="SNR (dB)" if shift else "PSNR (dB)")
    return figure


def profiles():
    """The l1 paper's signals, and a row of the interior point paper's phantom."""
    signals = {f"Gaussian noise, {name}": gaussian_signal(name) for name in SIGNAL_WEIGHTS}
    signals |= {"impulses, l1": {}, "impulses, l2": SQUARES}
    rows = {"row 21 of gnc-radon": {}, "the same by convex TV": DEFAULT_SOLVER | tv(0.03)}
    figure, axes = panels(2, 4, width=14)
    for panel, (title, changes) in zip(axes.flat, (signals | rows).items(), strict=True):
        name = "l1-signals" if title in signals else "gnc-radon"
        result = run(name, 0, changes)[0]
        clean, image = clean_image(configured(name, 0)["input"]), result.image
        if title in signals:
            panel.plot(simulate_job(result.config).pixels, ".", color="0.7", ms=3, label="data")
        else:
            clean, image = clean[20, 8:42], image[20, 8:42]
        panel.plot(clean, "k--", linewidth=1, drawstyle="steps-mid", label="true")
        panel.plot(image, drawstyle="steps-mid", label="restored")
        panel.set_title(f"{title}: {result.quality.psnr:.1f} dB")
    axes.flat[0].legend()
    return figure


def multi_coil(kspace):
    """The model (8) of the TV^q paper, with its exponent, wavelet and ratio of weights."""
    terms = [
        {"kind": "tvq", "q": 0.75, "weight": 2.5e-4},
        {"kind": "lq-wavelet", "q": 0.75, "wavelet": "db4", "weight": 5e-4},
    ]
    algorithm = {"kind": "smoothing-newton", "decay": 0.3, "stage_iterations": 3, "cg_steps": 10}
    return nqrestore.mri(kspace, regularizer=terms, algorithm=algorithm, log=False)


def brain():
    scan = load_scan(real_data(), "espirit_full")
    table("Radial lines", "Sampled", "Zero filling", "TV^q + lq wavelet", "Stop", "s", "No flags")
    for lines in (96, 48):
        mask = radial_mask(scan.kspace.shape[1:], lines)
        kspace = scan.kspace * mask
        result, chosen = multi_coil(kspace), nqrestore.mri(kspace, log=False)
        images = root_sum_of_squares(kspace), result.image, chosen.image
        zero, ours, default = map(scan.psnr, images)
        seconds = round(result.history[-1].seconds)
        row(lines, f"{mask.mean():.0%}", zero, ours, result.stop, seconds, default)

    kspace = np.load(real_data() / "mri_cartesian" / "sigpy_cartesian_ksp.npy")
    images = {
        "Zero filling": root_sum_of_squares(kspace),
        "TV^q + lq wavelet": multi_coil(kspace).image,
    }
    figure, axes = panels(1, 2, width=6, height=4)
    for panel, (title, image) in zip(axes, images.items(), strict=True):
        panel.imshow(np.abs(image), cmap="gray", vmin=0, vmax=np.percentile(np.abs(image), 99.5))
        panel.set_title(title)
        panel.set_axis_off()
    return figure


def main():
    figures = {draw.__name__: draw for draw in (convergence, profiles, brain)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / "docs/images")
    options = parser.parse_args()
    if set(options.names) - set(figures):
        parser.error(f"choose among {', '.join(figures)}")
    options.folder.mkdir(parents=True, exist_ok=True)
    for name in options.names or figures:
        figures[name]().savefig(options.folder / f"papers_{name}.png", dpi=80)


if __name__ == "__main__":
    main()
