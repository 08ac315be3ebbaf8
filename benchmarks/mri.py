"""MRI with no flags, beside BART at its best: python -m benchmarks.mri [PART ...]

BART estimates its own ESPIRiT maps and runs 100 iterations, with its weights and its number of map
sets tuned against the reference.
"""

import argparse
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from numpy.linalg import norm
from scipy.io import loadmat

import nqrestore
from benchmarks.common import best_time, real_data, row, run_command, table
from benchmarks.gallery import IMAGES, panel, sheet
from benchmarks.mri_bart import ITERATIONS, SLICE, Bart, best_cine, best_wavelets
from benchmarks.mri_scans import SCANS, FullScan, load_scan, root_sum_of_squares, simulate_cine
from nqrestore.formats.cfl import read_cfl, write_cfl
from nqrestore.modalities.mri.operators.fourier import resize_centred
from nqrestore.modalities.mri.readers.reading import read_scan

SLICES = 16


def scans(data: Path, folder: Path, options: argparse.Namespace) -> None:
    table(
        "Scan", "Lines", "Zero filling", "BART", "Its map sets", "nqrestore", "Its map sets", "Gain"
    )
    gains = []
    for name in options.scans:
        scan = load_scan(data, name)
        for kind, mask in scan.masks(options.acceleration, options.seed).items():
            theirs, sets = best_wavelets(scan, mask, folder)
            result = nqrestore.mri(scan.kspace * mask, log=False)
            plain, ours = map(scan.psnr, (root_sum_of_squares(scan.kspace * mask), result.image))
            gains.append(ours - theirs)
            own_sets = result.config.degradation.map_sets
            row(name, kind, plain, theirs, sets, ours, own_sets, f"{gains[-1]:+.2f}")
    print(f"\nMean gain: {np.mean(gains):+.2f} dB")


def cine(data: Path, folder: Path, options: argparse.Namespace) -> None:
    table("Noise", "BART", "Frames apart", "nqrestore", "Gain")
    for noise in options.noise:
        scan, mask = simulate_cine(data, options.seed, noise=noise)
        theirs = best_cine(scan, mask, folder)
        apart, ours = (
            scan.psnr(nqrestore.mri(scan.kspace * mask, axes="tcyx", log=False, **settings).image)
            for settings in ({"joint_frames": 1}, {})
        )
        row(f"{noise:g}", theirs, apart, ours, f"{ours - theirs:+.2f}")


def siemens(data: Path, folder: Path, options: argparse.Namespace) -> None:
    path, bart = data / "mri_siemens" / "twix_gre.dat", Bart(np.zeros((1, 1, 1)), folder)
    for step in (f"twixread -A {path} kspace", "fft -iu 3 kspace coils", "rss 8 coils rss"):
        bart.run(step)
    theirs = resize_centred(read_cfl(folder / "rss.cfl").T, (160, 160))
    images = {
        "Root sum of squares of the k-space as read": resize_centred(
            root_sum_of_squares(read_scan(path).kspace.whole()), theirs.shape
        ),
        "--algorithm direct": nqrestore.mri(path, algorithm="direct").image,
        "No flags": nqrestore.mri(path).image,
    }
    signal = theirs > theirs.max() / 5
    table("Relative difference from BART", "Over a fifth of the peak", "Elsewhere")
    for name, image in images.items():
        errors = (norm((image - theirs)[part]) / norm(theirs[part]) for part in (signal, ~signal))
        row(name, *(f"{each:.2%}" for each in errors))


def spirals(data: Path, folder: Path, options: argparse.Namespace) -> None:
    """Against each coil's gridded image from all the arms, which is no truth but is independent."""
    lustig = loadmat(data / "mri_spiral" / "lustig_spiral.mat")
    samples = loadmat(data / "mri_spiral" / "octopus_spiral.mat")["dat"]
    octopus = samples, np.load(data / "mri_spiral" / "octopus_ktraj.npy")
    table("Spiral", "Size found", "PSNR against gridding of all arms", "Whole command, s")
    for name, (samples, trajectory), step in (
        ("20 coils, 54 arms", octopus, 1),
        ("8 coils, 60 arms", (lustig["data"], lustig["k"]), 1),
        ("8 coils, 20 arms", (lustig["data"], lustig["k"]), 3),
    ):
        np.save(folder / "k.npy", samples[:, ::step])
        np.save(folder / "t.npy", trajectory[:, ::step])
        usage = run_command("mri", "k.npy", "--trajectory", "t.npy", "-o", "out.npy", cwd=folder)
        image = np.load(folder / "out.npy")
        cycles = trajectory / np.abs(trajectory).max() / 2
        coils = [
            nqrestore.mri(coil, trajectory=cycles, size=len(image), algorithm="direct").image
            for coil in np.moveaxis(samples, -1, 0)
        ]
        gridded = FullScan(np.zeros(0), norm(coils, axis=0))
        row(name, len(image), gridded.psnr(image), usage.seconds)


def speed(data: Path, folder: Path, options: argparse.Namespace) -> None:
    """Each slice is the same head, with other noise."""
    scan, random = load_scan(data, "ucsd_head"), np.random.default_rng(options.seed)
    noise = (
        random.normal(size=(SLICES, *scan.kspace.shape, 2)) @ [1, 1j] * scan.reference.max() / 500
    )
    stack = (scan.kspace + noise) * scan.masks(options.acceleration, options.seed)["regular"]
    bart = Bart(stack, folder, SLICE)
    for index, kspace in enumerate(stack):
        write_cfl(folder / f"k{index}.cfl", np.moveaxis(kspace, 0, -1)[:, :, np.newaxis])

    def theirs() -> None:
        for index in range(SLICES):
            bart.run(f"ecalib -m 1 k{index} maps")
            bart.run(f"pics -S -l1 -r 0.005 -i {ITERATIONS} k{index} maps image")

    run_command("mri", "k0.cfl", "-o", "out.cfl", cwd=folder)  # Fills the cache of kernels.
    ours = run_command("mri", "kspace.cfl", "-o", "out.cfl", cwd=folder).seconds
    peer = best_time(theirs, 1)
    table("Slices", "BART ecalib and pics, s", "nqrestore, s", "Ratio")
    row(f"{SLICES} of 256 x 256, 8 coils", peer, ours, ours / peer)


def pictures(data: Path, folder: Path, options: argparse.Namespace) -> None:
    """Draw the manual's pictures."""
    brain = np.load(data / "mri_cartesian" / "sigpy_cartesian_ksp.npy")
    mask, scan = brain.any(axis=0), load_scan(data, "ucsf_knee")
    knee = scan.kspace * scan.masks(options.acceleration, options.seed)["random"]

    def draw(name: str, kspace: np.ndarray, first: tuple, rows: slice, size: tuple) -> None:
        images = [
            first,
            ("Zero filling", root_sum_of_squares(kspace)),
            ("nqrestore mri", nqrestore.mri(kspace).image),
        ]
        panels = [(t, panel(each[rows], size, np.percentile(each, 99.7))) for t, each in images]
        sheet([panels], IMAGES / name)

    measured = f"Measured: {mask.mean():.0%} of k-space", mask.astype(float)
    draw("mri_brain.jpg", brain, measured, slice(None, None, -1), (360, 460))
    draw("mri_knee.jpg", knee, ("All lines", scan.reference), slice(160, 480), (332, 320))


PARTS = {part.__name__: part for part in (scans, cine, siemens, spirals, speed, pictures)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"of {', '.join(PARTS)}")
    parser.add_argument("--seed", type=int, default=2, help="of the masks and the noise")
    parser.add_argument("--acceleration", type=int, default=4, help="one line in this many")
    parser.add_argument("--scans", nargs="+", default=SCANS, choices=SCANS)
    parser.add_argument("--noise", nargs="+", type=float, default=[0.003], help="of the cine")
    options = parser.parse_args()
    if not shutil.which("bart"):
        sys.exit("Skipped: this needs bart.")
    warnings.simplefilter("ignore", nqrestore.errors.InputWarning)
    for part in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[part](real_data(), Path(folder), options)


if __name__ == "__main__":
    main()
