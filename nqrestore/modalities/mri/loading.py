"""A config's k-space with its mask, trajectory and maps: checked, centred and in fixed units."""

from dataclasses import replace

import numpy as np
from scipy import fft

from nqrestore.config.mri import FourierSettings, Pattern, parse_pattern
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.mri import patterns
from nqrestore.modalities.mri.calibration.centring import (
    central_share,
    image_looks_wrapped,
    recentre_image,
)
from nqrestore.modalities.mri.matrix import with_matrix
from nqrestore.modalities.mri.memory import Memory
from nqrestore.modalities.mri.operators.fourier import resize_centred
from nqrestore.modalities.mri.readers.companions import maps_shape, read_maps, read_mask
from nqrestore.modalities.mri.readers.origins import Origin
from nqrestore.modalities.mri.readers.reading import read_scan
from nqrestore.modalities.mri.scan import Scan
from nqrestore.modalities.mri.survey import surveyed

_OTHER = {"center": "corner", "corner": "center"}
_UNCENTRED_SHARE, _FLAT_SHARE = 0.3, 0.55


def origin_of(name: str, inputs: Inputs) -> Origin:
    """The array that a name stands for, or the name of a file, whose format may matter."""
    return inputs.array(name) if inputs.holds(name) else name


def load_scan(
    config: Config, settings: FourierSettings, inputs: Inputs, automatic: bool = True
) -> tuple[Scan, FourierSettings]:
    """The scan, with any trajectory in radians per pixel, and the settings with what was found."""
    trajectory = origin_of(settings.trajectory, inputs) if settings.trajectory else None
    maps = origin_of(settings.maps, inputs) if settings.maps else None
    scan = read_scan(origin_of(config.input, inputs), config.axes, trajectory)
    if settings.coils > 1:
        raise InputError("`coils` is for simulated data. Leave it out, or add `simulate`.")
    memory = Memory(config).store
    scan = replace(scan, kspace=scan.kspace.cached(memory))
    if settings.sampled:
        mask = load_mask(scan, settings, inputs, np.random.default_rng(config.seed))
        scan = _masked(scan, mask, memory)
    elif not (scan := surveyed(scan, memory)).share:
        raise InputError(
            f"The k-space in {config.input} is all zero. Check that it is the right array."
        )
    if scan.trajectory is not None:
        given = None if maps is None else maps_shape(maps)
        scan, settings = with_matrix(scan, settings, given, automatic)
    elif settings.size != "auto" or settings.trajectory_unit != "auto":
        raise InputError("--size and --trajectory-unit need a trajectory. Give --trajectory.")
    else:
        scan = _centred(scan, settings, memory)
    if maps is not None:
        grid = scan.grid
        grids = [grid, *([scan.cropped] if scan.cropped and not _is_zoomed(scan) else [])]
        sets = read_maps(maps, scan.series_shape, scan.coils, grids)
        padded = (
            each.mapped(lambda values, _: resize_centred(values, grid), grid) for each in sets
        )
        scan = replace(scan, maps=tuple(padded))
    return scan, settings


def _is_zoomed(scan: Scan) -> bool:
    return scan.zoomed not in (None, scan.grid)


def load_mask(
    scan: Scan, settings: FourierSettings, inputs: Inputs, random: np.random.Generator
) -> Array:
    """The config's mask as (*series, *points), laid out like the file's k-space."""
    name = str(settings.sampled)
    pattern = parse_pattern(name)
    if pattern is None:
        return read_mask(origin_of(name, inputs), scan.series_shape, scan.points)
    if scan.trajectory is not None or (pattern.kind == "radial" and len(scan.points) < 2):
        raise InputError(f"The pattern '{name}' needs k-space on a 2-D grid. Give a mask's file.")
    mask = _draw(pattern, scan.points, random)
    mask = fft.ifftshift(mask) if settings.kspace_origin == "corner" else mask
    return np.broadcast_to(mask, scan.series_shape + scan.points)


def _draw(pattern: Pattern, shape: Shape, random: np.random.Generator) -> Array:
    if pattern.kind == "radial":
        return patterns.radial_mask(shape, int(pattern.amount))
    if pattern.kind == "regular":
        return patterns.regular_mask(shape, int(pattern.amount), pattern.center)
    draw = {
        "random": patterns.random_mask,
        "points": patterns.points_mask,
        "lines": patterns.lines_mask,
    }[pattern.kind]
    return draw(shape, pattern.amount, random, pattern.center)


def _masked(scan: Scan, mask: Array, memory: int) -> Scan:
    kspace = scan.kspace.mapped(lambda values, frame: np.where(mask[frame], values, 0))
    scan = surveyed(replace(scan, kspace=kspace), memory)
    if not scan.share:
        raise InputError("The mask leaves no sample. In --sampled, nonzero must mark the measured.")
    if scan.share < 0.9 * mask.mean():
        warn(
            f"K-space is zero at {1 - scan.share / mask.mean():.0%} of the samples that "
            "--sampled marks as measured. They count as missing."
        )
    return scan


def _centred(scan: Scan, settings: FourierSettings, memory: int) -> Scan:
    kspace, rank = scan.kspace, len(scan.points)
    origin, image_origin = settings.kspace_origin, settings.image_origin
    if origin == "corner":
        kspace = kspace.mapped(lambda values, _: fft.fftshift(values, range(-rank, 0)))
    frame = kspace.read(scan.brightest, next(kspace.coil_groups(memory)))
    if image_origin == "auto":
        # A plain FFT, unless the data is centred k-space that was shifted afterwards.
        plain = origin == "corner" and not image_looks_wrapped(recentre_image(frame, rank))
        image_origin = "corner" if plain else "center"
    if image_origin == "corner":
        kspace = kspace.mapped(lambda values, _: recentre_image(values, rank))
        frame = recentre_image(frame, rank)
    share = central_share(frame)
    if share < _UNCENTRED_SHARE:
        warn(
            "K-space looks uncentred: its energy does not lie where the zero frequency should. "
            f"Try --kspace-origin {_OTHER[origin]}, and check --axes."
        )
    elif share < _FLAT_SHARE:
        warn(
            "K-space has no peak along one of its axes. If it is radial or spiral, give "
            "--trajectory; if that axis counts slices or coils, name it with --axes."
        )
    elif settings.image_origin == "auto" and image_looks_wrapped(frame):
        warn(f"The image seems to lie in the corners. Try --image-origin {_OTHER[image_origin]}.")
    return replace(scan, kspace=kspace)
