"""Cone beams: the projector beside itk-rtk, the automatic weight, a measured scan, and slabs.

    python -m benchmarks.cone [accuracy] [speed] [weight] [sparse] [whole] [slabs] [--bin N]

The first two need itk-rtk, and the last three NQRESTORE_TEST_DATA. On the measured scan nqrestore
is given only the distances and the pixel size.
"""

import argparse
import importlib.util
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

import nqrestore
from benchmarks.common import best_time, psnr, real_data, run_command
from benchmarks.cone_peers import Rtk
from nqrestore.errors import InputWarning
from nqrestore.kernels.compiled import threads
from nqrestore.modalities.ct.cone.fdk import fdk
from nqrestore.modalities.ct.cone.measured import ConeSource
from nqrestore.modalities.ct.cone.projector import ConeBeam
from nqrestore.modalities.inputs import Inputs
from tests.modalities.ct.cone import specimens
from tests.modalities.ct.cone.ellipsoids import chords, circle, cube, volume
from tests.modalities.ct.lopsided import error

SCANNER = {"source_distance": 308.7, "detector_distance": 149, "pixel_size": 0.37026}


def beside_rtk(geometry):
    if not importlib.util.find_spec("itk"):
        sys.exit("Skipped: install itk-rtk.")
    voxels = cube(geometry)
    phantom, exact = volume(voxels, 64), chords(geometry, 64, fine=2).astype(np.float32)
    return ConeBeam(geometry, voxels), Rtk(geometry, voxels, threads()), phantom, exact


def accuracy(_):
    cases = {
        "centred, 8 degrees": circle(90, 128, 3.5),
        "offset and tilted, 18 degrees": circle(90, 128, 1.5, shift=(2.3, -4.6), tilt=2.0),
    }
    for name, geometry in cases.items():
        operator, rtk, phantom, exact = beside_rtk(geometry)
        ours, theirs = operator.forward(phantom[None]), rtk.array(rtk.forward(rtk.volume(phantom)))
        print(
            f"{name}: from the exact integrals {error(ours, exact):.2%}, "
            f"RTK {error(theirs, exact):.2%}; from each other {error(ours, theirs):.2%}"
        )
        ours, theirs = (
            fdk(geometry, operator.voxels, exact)[0],
            rtk.array(rtk.fdk(rtk.views(exact))),
        )
        body = ndimage.binary_dilation(phantom > 0, iterations=3)
        ours, theirs, phantom = ours[body], theirs[body], phantom[body]
        print(
            f"  FDK about the phantom: from it {error(ours, phantom):.2%}, "
            f"RTK {error(theirs, phantom):.2%}; from each other {error(ours, theirs):.2%}"
        )


def speed(_):
    operator, rtk, phantom, exact = beside_rtk(circle(90, 128, 3.5))
    image, views = rtk.volume(phantom), rtk.views(exact)
    forward, adjoint, voxelwise, filtered = (
        best_time(partial(function, given), 2)
        for function, given in (
            (rtk.forward, image),
            (rtk.adjoint, views),
            (rtk.backproject, views),
            (rtk.fdk, views),
        )
    )
    pair = best_time(partial(operator.normal, phantom[None]), 4)
    direct = best_time(partial(fdk, operator.geometry, operator.voxels, exact), 4)
    print(f"128 cubed, 90 views, {threads()} threads")
    for name, ours, theirs in (
        ("forward and adjoint", pair, forward + adjoint),
        ("the same, against RTK's voxel-driven backprojector", pair, forward + voxelwise),
        ("FDK", direct, filtered),
    ):
        print(f"{name}: {ours:.3f} s, RTK {theirs:.3f} s, {theirs / ours:.1f}x")


def weight(_):
    """On the specimens, sizes and noise that the weight's constants were not fitted on."""
    for kind in ("rock", "lattice", "seed"):
        for views, noise in ((30, 0.005), (72, 0.04)):
            geometry = circle(views, 64).band(range(16, 48))
            truth, data = specimens.scan(kind, geometry, cube(geometry), noise, seed=1)
            run = partial(
                nqrestore.ct,
                data.transpose(0, 2, 1),
                cone=True,
                source_distance=geometry.source_distance,
                values="line-integrals",
            )

            def score(result, truth=truth):
                return psnr(result.image[4:-4], np.moveaxis(truth, -1, 0)[4:-4], truth.max())

            default = run()
            chosen = default.config.regularizer.weight
            others = [score(run(weight=chosen * factor)) for factor in (0.5, 0.7, 1.4, 2)]
            direct, best = score(run(algorithm="direct")), max(*others, score(default))
            print(
                f"{kind}, {views} views, noise {noise:.1%}: FDK {direct:.2f} dB, "
                f"default {score(default):.2f}, best weight {best:.2f}"
            )


def projections():
    return real_data() / "ct_cone" / "projections"


def sparse(arguments):
    """Every third view, against the FDK of all, both smoothed, within the field of view."""
    run = partial(nqrestore.ct, projections(), cone=True, bin=arguments.bin, **SCANNER)
    reference = run(algorithm="direct")
    source = ConeSource(reference.config, reference.config.degradation, Inputs())
    source.calibrate()
    views, unused = source.observe(0), np.arange(90) % 3 > 0
    geometry = views.operator.geometry.views(unused)
    predict = ConeBeam(geometry, cube(geometry)).forward
    x = cube(geometry).x
    disc = np.hypot(x, x[:, None]) < geometry.field_radius()
    smooth = ndimage.gaussian_filter(reference.image, 1)[:, disc]
    images = {"FDK": run(algorithm="direct", views="::3").image, "default": run(views="::3").image}
    for name, image in images.items():
        blurred = ndimage.gaussian_filter(image, 1)[:, disc]
        decibels = psnr(blurred, smooth, np.percentile(smooth, 99.9))
        alive, predicted = views.weights[unused] > 0, predict(np.moveaxis(image, 0, -1)[None])
        missed = error(predicted[alive], views.data[unused][alive])
        print(f"{name}: {decibels:.2f} dB; misses the unused views by {missed:.1%}")
    if arguments.picture:
        draw(arguments.picture, [*images.values(), reference.image, run().image])


def draw(path, volumes):
    """A column for each volume: the planes of the bead and of the slot, and one along the axis."""
    side, white = len(volumes[0]), np.percentile(volumes[-1], 99.5)
    middle = slice(side // 6, -side // 6)
    cuts = [
        np.vstack([each[round(at * side), middle, middle] for at in (0.36, 0.69)])
        for each in volumes
    ]
    levels = np.clip(np.hstack(cuts) / white + 0.05, 0, 1)
    picture = Image.fromarray(np.uint8(255 * levels))
    picture.resize((936, 936 * picture.height // picture.width), Image.BICUBIC).save(
        path, quality=85
    )


def command(folder, name, *flags):
    """The volume of a whole command, its seconds and its peak memory in MB."""
    scanner = [f"--{key.replace('_', '-')}={value}" for key, value in SCANNER.items()]
    output = Path(folder, name)
    usage = run_command("ct", projections(), "--cone", *scanner, *flags, "-o", output)
    return tifffile.imread(output), *usage


def whole(arguments):
    with tempfile.TemporaryDirectory() as folder:
        for algorithm in ("direct", "auto"):
            flags = f"--bin={arguments.bin}", f"--algorithm={algorithm}"
            _, seconds, peak = command(folder, f"{algorithm}.tif", *flags)
            print(f"{algorithm}, all views: {seconds:.0f} s, {peak:.0f} MB")


def slabs(arguments):
    with tempfile.TemporaryDirectory() as folder:
        flags = f"--bin={arguments.bin}", "--views=::3"
        one, seconds, peak = command(folder, "whole.tif", *flags)
        print(f"whole: {seconds:.0f} s, {peak:.0f} MB")
        parts, seconds, peak = command(
            folder, "slabs.tif", *flags, f"--max-memory={arguments.memory}"
        )
        worst = max(np.linalg.norm(parts - one, axis=(1, 2)) / np.linalg.norm(one, axis=(1, 2)))
        print(
            f"within {arguments.memory}: {seconds:.0f} s, {peak:.0f} MB; differs by "
            f"{error(parts, one):.2%}, and by {worst:.2%} in the worst plane"
        )


def main():
    parts = {each.__name__: each for each in (accuracy, speed, weight, sparse, whole, slabs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--bin", type=int, default=2)
    parser.add_argument("--memory", default="750MB", help="the budget for `slabs`")
    parser.add_argument("--picture", help="where `sparse` draws its volumes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    for name in arguments.parts or parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
