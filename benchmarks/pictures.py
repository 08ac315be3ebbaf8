"""Every picture set with no flags, beside TV at its best weight and beside BM3D.

    python -m benchmarks.pictures [--cases] [--no-bm3d] [SET...]

A set is chosen by any part of its name. The peers see the true picture, and nqrestore does not.
"""

import sys
import time
import warnings
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import nqrestore
from benchmarks import picture_peers as peers
from benchmarks import picture_sets as sets
from benchmarks.picture_sets import files, read
from nqrestore.errors import InputWarning

# A mended set was held out until it showed a fault, which was then corrected.
FITTED, HELD_OUT, MENDED = "fitted", "held out", "mended"


def camera_bm3d(first, cases):
    return peers.bm3d_at_one_level([(read(each.given), each.truth) for each in cases], first)[1]


def microscope_bm3d(cases):
    return [peers.stabilised_bm3d(read(each.given), each.truth) for each in cases]


def picture_sets():
    """By name: whether constants were fitted on it, its cases, and BM3D's scores on them."""
    set12, bsd, classic5 = (files(f"classic/{name}/*") for name in ("Set12", "BSD68", "Classic5"))
    microscope = "noise_microscope/*{}_real.png".format
    table = {
        "camera, cc": (
            FITTED,
            sets.real_pairs("noise_camera/cc/*_real.*"),
            partial(camera_bm3d, 20),
        ),
        "camera, polyu": (
            MENDED,
            sets.real_pairs("noise_camera/polyu/*_real.*"),
            partial(camera_bm3d, 14),
        ),
        "microscope, nuclei": (
            FITTED,
            sets.real_pairs(microscope("_B"), microscope("MICE")),
            microscope_bm3d,
        ),
        "microscope, actin": (MENDED, sets.real_pairs(microscope("_G")), microscope_bm3d),
        "JPEG 10, Classic5": (HELD_OUT, sets.compressed(classic5, 10), None),
        "JPEG 30, Classic5": (HELD_OUT, sets.compressed(classic5, 30), None),
        "Levin 1": (FITTED, sets.levin(1), None),
        "Levin 2": (FITTED, sets.levin(2), None),
        "Levin 3": (HELD_OUT, sets.levin(3), None),
        "BSD68 a, noise 5": (
            FITTED,
            sets.white_noise([*bsd[::2], *files("classic/*.pgm")], 5),
            None,
        ),
        "BSD68 b, noise 5": (MENDED, sets.white_noise(bsd[1::2], 5), None),
        "Kodak, noise 25": (
            HELD_OUT,
            sets.white_noise(files("classic/Kodak/*"), 25, "RGB"),
            None,
        ),
        "Kodak, blurred JPEG": (
            HELD_OUT,
            sets.blurred_and_compressed(files("classic/Kodak/*")),
            None,
        ),
        "night, 30 photons": (MENDED, sets.photon_noise(files("classic/Night/*"), 30), None),
        "Set12, upscaled": (FITTED, sets.upscaled(set12), None),
        "Set12, half missing": (FITTED, sets.half_missing(set12), None),
        "every task, BSD68 b": (MENDED, sets.small_photographs(bsd[1::2]), None),
        "cartoons a": (FITTED, chain(*map(sets.cartoons, (0, 1, 2))), None),
        "cartoons b": (HELD_OUT, chain(*map(sets.cartoons, (3, 4))), None),
    }
    for sigma in (15, 25, 50):
        table[f"Set12, noise {sigma}"] = (
            FITTED,
            sets.white_noise(set12, sigma),
            None,
        )
    return table


def best_tv(case):
    """Plain TV at the best weight in half octaves, under the fidelity that suits the noise."""

    def search():
        first = case.run(regularizer="tv").config

        def score(step):
            weight = first.terms[0].weight * 2 ** (step / 2)
            return case.score(
                case.run(
                    regularizer="tv", weight=weight, noise=first.noise, fidelity=first.fidelity
                ).image
            )

        return peers.best_over_steps(score)[1]

    given = read(case.given) if isinstance(case.given, Path) else case.given
    return peers.remembered(search, "tv", case.name, given, repr(case.config))


def measure(title, kind, cases, bm3d, verbose):
    done, gains, ours, leads, cartoons = [], [], [], [], 0
    for case in cases:
        result = case.run()
        ours.append(case.score(result.image))
        leads.append(ours[-1] - best_tv(case))
        cartoons += bool(result.config.refit)
        if isinstance(case.given, Path):
            gains.append(ours[-1] - case.score(read(case.given)))
        done.append(case)
        if verbose:
            print(
                f"    {case.name[:34]:36}{ours[-1]:6.2f} {leads[-1]:+6.2f}  {result.reason[6:96]}",
                flush=True,
            )
    line = f"{title:21}{kind:9}{len(ours):3}{np.mean(ours):7.2f}  over TV {spread(leads)}"
    line += f"  cartoon models {cartoons}" + (f"  over input {spread(gains)}" if gains else "")
    if bm3d and "--no-bm3d" not in sys.argv:
        line += f"  over BM3D {spread(np.subtract(ours, bm3d(done)))}"
    print(line, flush=True)


def spread(leads):
    return f"{np.mean(leads):+.2f} (worst {np.min(leads):+.2f})"


def star_field(seed):
    """Twelve stars on a sky of 100 photons; where they are, and their fluxes."""
    random = np.random.default_rng(seed)
    places = 16 + 32 * np.argwhere(np.ones((4, 4)))[random.permutation(16)[:12]]
    places += random.integers(-5, 6, places.shape)
    fluxes, scene = np.geomspace(450, 20000, 12), np.full((128, 128), 100.0)
    scene[*places.T] += fluxes
    return random.poisson(ndimage.gaussian_filter(scene, 1.5)).astype(float), places, fluxes


def stars():
    """The faintest star is 8 sigma under the best linear filter. Fluxes are summed over 9 x 9."""
    for task in (partial(nqrestore.deblur, psf="gaussian:1.5"), nqrestore.denoise):
        kept, models = [], set()
        for seed in range(3):
            counts, places, fluxes = star_field(seed)
            result = task(counts)
            sums = 81 * ndimage.uniform_filter(result.image - np.median(result.image), 9)
            kept += list(sums[*places.T] / fluxes)
            models.add(result.config.terms[0].kind)
        print(
            f"stars, {result.config.degradation.kind}: mean error of flux "
            f"{np.mean(np.abs(np.subtract(kept, 1))):.1%}, least kept {min(kept):.0%}; {models}"
        )


def few_photons():
    scene = sets.ellipses(128, 3)
    counts = np.random.default_rng(0).poisson(ndimage.gaussian_filter(scene, 1.5)).astype(float)
    for result in (nqrestore.deblur(counts, "gaussian:1.5"), nqrestore.denoise(counts)):
        print(
            f"under one photon, {result.config.degradation.kind}: least {result.image.min():.2g}, "
            f"light kept {result.image.sum() / counts.sum():.1%}, "
            f"{peers.psnr(255 * result.image, 255 * scene):.2f} dB"
        )


def bars():
    data, psf, truth = (
        files(f"blur_psf/bars-*_{part}.tif")[0] for part in ("data", "kernel", "actual")
    )
    truth = tifffile.imread(truth).ravel()
    for boundary in ("periodic", "unknown"):
        began = time.perf_counter()
        result = nqrestore.deblur(data, psf, boundary)
        seconds, likeness = time.perf_counter() - began, np.corrcoef(result.image.ravel(), truth)
        print(
            f"bars, {boundary}: {seconds:.0f} s, correlation {likeness[0, 1]:.3f}. {result.reason}"
        )


def no_truth():
    """Real pictures that have no true one. None may be taken for a cartoon."""
    jobs = [(path, None) for path in files("noise_camera/unpaired/*")]
    for name, psf in (
        ("sdss_ic*", "sdss_psf*"),
        ("confocal_D*", "confocal_psf*"),
        ("bead*data*", "bead*kernel*"),
    ):
        jobs.append((files(f"blur_psf/{name}")[0], files(f"blur_psf/{psf}")[0]))
    for path, psf in jobs:
        result = nqrestore.deblur(path, psf) if psf else nqrestore.denoise(path)
        print(f"{path.name[:24]}: {result.reason}", flush=True)


def exact():
    """Noise-free cartoons."""
    for title, degradation, noise in (
        ("7% of k-space", sets.kspace("random:0.07"), 0),
        ("7x7 blur, 30% salt and pepper", sets.blur("gaussian:1.5,size=7"), sets.IMPULSES),
    ):
        cases = (
            sets.simulated("", sets.ellipses(128, seed), degradation, noise, seed)
            for seed in range(100, 110)
        )
        scores = [case.run(peak=1).quality.psnr for case in cases]
        print(f"{title}, ten cartoons: median {np.median(scores):.1f} dB, least {min(scores):.1f}")


def main():
    warnings.simplefilter("ignore", InputWarning)
    words = [word for word in sys.argv[1:] if not word.startswith("--")] or [""]
    parts = {
        title: partial(measure, title, *row, "--cases" in sys.argv)
        for title, row in picture_sets().items()
    }
    parts |= {part.__name__: part for part in (stars, few_photons, bars, no_truth, exact)}
    for title in dict.fromkeys(title for word in words for title in parts if word in title):
        parts[title]()


if __name__ == "__main__":
    main()
