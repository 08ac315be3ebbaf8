"""A config's k-space with its mask, trajectory and maps: checked, centred and in fixed units."""

from dataclasses import replace

import numpy as np
from scipy import fft

from nqrestore.config.mri import FourierSettings, Pattern, parse_pattern
from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.mri import patterns
from nqrestore.modalities.mri.calibration.centring import (
    central_share,
    image_looks_wrapped,
    recentre_image,
)
from nqrestore.modalities.mri.calibration.trajectory import (
    detect_unit,
    resolved_shape,
    spanned_shape,
    to_radians,
)
from nqrestore.modalities.mri.operators.fourier import resize_centred
from nqrestore.modalities.mri.readers.reading import Origin, read_maps, read_mask, read_scan
from nqrestore.modalities.mri.readers.scan import Scan

_OTHER = {"center": "corner", "corner": "center"}
_UNCENTRED_SHARE, _FLAT_SHARE = 0.3, 0.55


def origin_of(name: str, inputs: Inputs) -> Origin:
    """The array that a name stands for, or the name of a file, whose format may matter."""
    return inputs.array(name) if inputs.holds(name) else name


def load_scan(
    name: str, settings: FourierSettings, axes: str | None, inputs: Inputs, seed: int = 0
) -> Scan:
    """A trajectory comes back in radians per pixel."""
    trajectory = origin_of(settings.trajectory, inputs) if settings.trajectory else None
    scan = read_scan(origin_of(name, inputs), axes, trajectory)
    if settings.coils > 1:
        raise InputError("`coils` is for simulated data. Leave it out, or add `simulate`.")
    if not scan.kspace.any():
        raise InputError(f"The k-space in {name} is all zero. Check that it is the right array.")
    if settings.sampled:
        scan = _masked(scan, load_mask(scan, settings, inputs, np.random.default_rng(seed)))
    if scan.trajectory is not None:
        scan = _with_matrix(scan, settings, inputs)
    elif settings.size != "auto" or settings.trajectory_unit != "auto":
        raise InputError("--size and --trajectory-unit need a trajectory. Give --trajectory.")
    else:
        scan = _centred(scan, settings)
    if settings.maps:
        grids = [scan.grid, *([scan.cropped] if scan.cropped and not _is_zoomed(scan) else [])]
        maps = read_maps(origin_of(settings.maps, inputs), scan.series_shape, scan.coils, grids)
        fits = maps.shape[-len(scan.grid) :] == scan.grid
        scan = replace(scan, maps=maps if fits else resize_centred(maps, scan.grid))
    return scan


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


def _masked(scan: Scan, mask: Array) -> Scan:
    found = np.count_nonzero(mask & scan.measured)
    if not found:
        raise InputError("The mask leaves no sample. In --sampled, nonzero must mark the measured.")
    if found < 0.9 * np.count_nonzero(mask):
        warn(
            f"K-space is zero at {1 - found / np.count_nonzero(mask):.0%} of the samples that "
            "--sampled marks as measured. They count as missing."
        )
    return replace(scan, kspace=scan.kspace * np.expand_dims(mask, len(scan.series)))


def _with_matrix(scan: Scan, settings: FourierSettings, inputs: Inputs) -> Scan:
    assert scan.trajectory is not None
    rank, unit = scan.trajectory.shape[-1], trajectory_unit(scan.trajectory, settings)
    if settings.size != "auto":
        sizes = np.atleast_1d(settings.size)
        if len(sizes) not in (1, rank):
            raise InputError(f"The trajectory has {rank} axes. Give --size 1 or {rank} lengths.")
        matrix = tuple(np.resize(sizes, rank).tolist())
        scan = replace(scan, matrix=matrix, zoomed=None, cropped=None, spacing={})
    elif scan.matrix is None:
        scan = replace(scan, matrix=_matrix(scan, unit, settings, inputs))
    if len(scan.grid) != rank:
        raise InputError(
            f"The trajectory has {rank} axes, but the scan encodes {describe_shape(scan.grid)}."
        )
    return replace(scan, trajectory=to_radians(np.asarray(scan.trajectory), unit, scan.grid))


def trajectory_unit(trajectory: Array, settings: FourierSettings) -> str:
    unit = settings.trajectory_unit
    return detect_unit(trajectory) if unit == "auto" else unit


def _matrix(scan: Scan, unit: str, settings: FourierSettings, inputs: Inputs) -> Shape:
    """Given maps settle the size that a trajectory leaves open, or shows only to a pixel or two."""
    assert scan.trajectory is not None
    rank, given = scan.trajectory.shape[-1], None
    if settings.maps:
        shape = inputs.array(settings.maps).squeeze().shape
        coils_first = len(shape) > rank and shape[-rank - 1] == scan.coils
        given = shape[-rank:] if coils_first else shape[:rank]
    if unit != "cycles-per-image":
        return given or _guessed_matrix(scan, unit)
    spanned = spanned_shape(scan.trajectory)
    if given and len(given) == rank and np.abs(np.subtract(given, spanned)).max() <= 2:
        return given
    return spanned


def _guessed_matrix(scan: Scan, unit: str) -> Shape:
    frame = scan.brightest_frame()
    shape = resolved_shape(scan.trajectory_of(frame), unit, scan.kspace[frame])
    warn(
        f"A trajectory in {unit} does not give the image's size, so {describe_shape(shape)} is "
        "taken from the spacing of its samples. State it with --size."
    )
    return shape


def _centred(scan: Scan, settings: FourierSettings) -> Scan:
    kspace, rank = scan.kspace, len(scan.points)
    origin, image_origin = settings.kspace_origin, settings.image_origin
    if origin == "corner":
        kspace = fft.fftshift(kspace, range(-rank, 0))
    frame = kspace[scan.brightest_frame()]
    if image_origin == "auto":
        # A plain FFT, unless the data is centred k-space that was shifted afterwards.
        plain = origin == "corner" and not image_looks_wrapped(recentre_image(frame, rank))
        image_origin = "corner" if plain else "center"
    if image_origin == "corner":
        kspace, frame = recentre_image(kspace, rank), recentre_image(frame, rank)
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
