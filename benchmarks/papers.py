"""The five papers' experiments: as published, under their settings, under ours, and by others.

    python -m benchmarks.papers [--seeds N] [--table results|starts|weights] [NAME ...]

A NAME is the start of a config's name in configs/papers, such as `gnc` or `l1-fourier`. Figures are
medians over the seeds from 0, and seconds are the processor time of a whole job. The papers' own
photographs come from NQRESTORE_TEST_DATA; without it a sample photograph stands in.
"""

import argparse

import numpy as np

from benchmarks.common import psnr, row, table
from benchmarks.paper_data import DEFAULT_SOLVER, DIRECT, clean_image, own_picture, run
from benchmarks.paper_experiments import ROWS, STARTS, SWEPT_WEIGHTS, fixed
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.registry import open_source
from nqrestore.solvers.refit.regions import label_regions


def region_limit(config):
    """The PSNR of least squares on the true regions, which no method can expect to beat."""
    source = open_source(config, Inputs())
    source.calibrate()
    observation, clean = source.observe(0), clean_image(config.input)
    labels = label_regions(clean[np.newaxis], 1e-9)
    regions = [(labels == label)[np.newaxis].astype(float) for label in range(labels.max() + 1)]
    columns = np.array([observation.operator.forward(region).ravel() for region in regions])
    data = observation.data.astype(complex).ravel()
    values = np.linalg.lstsq(columns.view(float).T, data.view(float))[0]
    return psnr(values[labels], clean, peak=1)


def flatness(result):
    """The percentage of neighbours less than half a grey level apart."""
    return 100 * np.mean([np.abs(np.diff(result.image, axis=a)).ravel() < 0.5 for a in (0, 1)])


def misfit(result):
    """The largest error at the pixels that were sampled, over the range."""
    return np.abs(result.image - clean_image(result.config.input))[::2, ::2].max() / 255


#: Each measure's format, and its figures from a result.
MEASURES = {
    "psnr": ("{:.2f}", lambda r: [r.quality.psnr]),
    "snr": ("SNR {:.2f}", lambda r: [r.quality.snr]),
    "flatness": ("{:.2f}, {:.0f}% flat", lambda r: [r.quality.psnr, flatness(r)]),
    "misfit": ("{:.2f}, fits to {:.1e}", lambda r: [r.quality.psnr, misfit(r)]),
    "limit": (
        "{:.2f}, limit {:+.1f}",
        lambda r: [r.quality.psnr, r.quality.psnr - region_limit(r.config)],
    ),
}


def compare_solvers(entry, seeds):
    """Print the row of results, and return those of its departures."""
    data, name = entry.data, f"{entry.config} {entry.case}".strip()
    if entry.picture:
        data = data | own_picture(entry.picture)
        name += "" if "input" in data else " (sample photograph)"
    form, figures = MEASURES[entry.measure]

    def runs(*changes):
        """One for each seed, or none if a change is None."""
        chosen = () if None in changes else range(min(seeds, entry.seeds))
        return [run(entry.config, seed, data, *changes) for seed in chosen]

    def medians(runs):
        return np.median([figures(result) for result, _ in runs], axis=0)

    def text(runs):
        return form.format(*medians(runs)) if runs else ""

    def seconds(runs):
        return f"{np.median([taken for _, taken in runs]):.1f}" if runs else ""

    ours, default = runs(entry.ours), runs(DEFAULT_SOLVER, entry.default)
    departures, without, undone = [], ours, []
    for departure, change in entry.departures.items():
        undone.append(change)
        with_it, without = without, runs(entry.ours, *undone)
        gain = f"{medians(with_it)[0] - medians(without)[0]:+.2f}"
        departures.append((name, departure, text(with_it), text(without), gain))

    stops = ", ".join(sorted({result.stop for result, _ in ours}))
    others = runs(DEFAULT_SOLVER, entry.tv), runs(DIRECT if ours and default else None)
    row(
        *(name, entry.published, text(without) if departures else ""),
        *(text(ours), stops, seconds(ours), text(default), seconds(default)),
        *map(text, others),
    )
    return departures


def compare_starts(entry):
    results = [run(entry.config, 0, entry.changes, start)[0] for start in entry.starts]
    psnrs = [result.quality.psnr for result in results]
    energies = [result.history[-1].energy for result in results]
    unsolved = {"algorithm": "direct", "init": clean_image(results[0].config.input)}
    truth = run(entry.config, 0, entry.changes, unsolved)[0].history[-1].energy
    row(
        *(f"{entry.config} {entry.case}".strip(), f"{min(psnrs):.2f}", f"{np.ptp(psnrs):.3f}"),
        *(entry.published, f"{max(energies):.3f}", f"{np.ptp(energies) / min(energies):.0e}"),
        f"{truth:.3f}",
    )


def sweep_weights():
    """The l1 paper's potential on 7% of k-space."""
    schedules = {
        "The paper's schedule": fixed("gnc-splitting", final_growth=1.2),
        "Adaptive": {"algorithm": "gnc-splitting", "precision": "float64"},
    }
    table("Weight", *(f"{weight:.2g}" for weight in SWEPT_WEIGHTS))
    for name, schedule in schedules.items():
        terms = ({"kind": "concave", "concavity": 1, "weight": w} for w in SWEPT_WEIGHTS)
        runs = (run("l1-fourier", 0, schedule, {"regularizer": t, "refit": False}) for t in terms)
        row(name, *(f"{result.quality.psnr:.2f}" for result, _ in runs))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--table", action="append", choices=["results", "starts", "weights"])
    options = parser.parse_args()
    names, tables = tuple(options.names or [""]), options.table or ["results", "starts", "weights"]
    rows, starts = ([r for r in each if r.config.startswith(names)] for each in (ROWS, STARTS))
    if not rows or options.seeds < 1:
        parser.error("name the start of a config in configs/papers, and at least one seed")

    # Loading the kernels is no part of any solver's time.
    for name in ("tvq-fourier", "gnc-radon"):
        for base in ({}, DEFAULT_SOLVER):
            run(name, 0, base, {"algorithm.max_iterations": 5})
    if "results" in tables:
        ours = "Paper's settings", "Ours", "Stop", "s"
        table("Experiment", "Published", *ours, "Default solver", "s", "Convex TV", "`direct`")
        departures = [line for entry in rows for line in compare_solvers(entry, options.seeds)]
        table("Experiment", "Departure", "With it", "Without it", "Size")
        for line in departures:
            row(*line)
    if "starts" in tables and starts:
        energies = "Highest energy", "Relative spread", "True image's"
        table("Four starts", "Lowest PSNR", "Spread", "Published spread", *energies)
        for entry in starts:
            compare_starts(entry)
    if "weights" in tables and "l1-fourier".startswith(names):
        sweep_weights()


if __name__ == "__main__":
    main()
