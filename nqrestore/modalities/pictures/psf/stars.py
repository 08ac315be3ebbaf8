"""A PSF averaged from point sources: the stars of a field, or the beads of a slide.

Every source is modelled as the PSF times a flux at a subpixel position. The fits and the average
alternate, so that each source is averaged with its neighbours taken out.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from nqrestore.errors import InputError, warn
from nqrestore.kernels.arrays import Array, Shape

# Peaks over the noise: to be taken out as a neighbour, and to be averaged.
_DETECTED, _AVERAGED = 5.0, 12.0
_MOST_SOURCES, _MOST_VOXELS = 1000, 2**24
# The PSF reaches this many full widths at half maximum.
_REACH = 4.0
# A source whose area at half maximum is further than this factor from the usual one is no point.
_AREA_RATIO = 1.7
_ROUNDS = 4


@dataclass
class _Source:
    #: Its stamp, in the padded image.
    window: tuple[slice, ...]
    shift: Array
    is_point: bool
    flux: float = 0.0
    model: Array | float = 0.0


def averaged_psf(image: Array, clipped: Array, size: int | None = None) -> Array:
    """From an image with spatial axes only. Sources with clipped pixels are not averaged."""
    known = np.isfinite(image)
    usable = known & ~clipped
    image = np.where(known, image, np.median(image[known]) if known.any() else 0)
    image = image.astype(np.float32)
    light = image - _background(image)
    peaks, bright = _peaks(light)
    cores = [_core(light, usable, peak) for peak in peaks[:bright]]
    points = _points(cores)
    if not points:
        raise InputError(
            "No star or bead stands clear of the noise, the border and saturation, so no PSF can "
            "be averaged. Give a picture with some, or name a PSF with --psf."
        )
    if len(points) < 3:
        warn(f"The PSF rests on {len(points)} point source(s) only. Check it with --save-psf.")
    widths = np.median([cores[index][1] for index in points], axis=0)
    reaches = [
        min(size // 2 if size else math.ceil(_REACH * width), (side - 1) // 2)
        for width, side in zip(widths, image.shape, strict=True)
    ]
    sides = tuple(2 * reach + 1 for reach in reaches)
    sources = [
        _Source(tuple(map(slice, peak, peak + sides)), np.zeros(image.ndim), index in points)
        for index, peak in enumerate(peaks[: max(_MOST_VOXELS // math.prod(sides), 10)])
    ]
    return _fit_and_average(light, usable, sources, sides, widths)


def _background(image: Array) -> Array:
    """Medians of large blocks, interpolated."""
    counts = [max(1, min(side // 96, 8)) for side in image.shape]
    edges = [np.linspace(0, n, c + 1, dtype=int) for n, c in zip(image.shape, counts, strict=True)]
    medians = np.empty(counts, np.float32)
    for cell in np.ndindex(*counts):
        block = tuple(slice(*ends[i : i + 2]) for ends, i in zip(edges, cell, strict=True))
        medians[cell] = np.median(image[block])
    factors = np.divide(image.shape, counts)
    return np.asarray(ndimage.zoom(medians, factors, order=1, mode="nearest", grid_mode=True))


def _noise(values: Array) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _peaks(light: Array) -> tuple[Array, int]:
    """The places of the sources, brightest first, and how many are bright enough to average."""
    smooth = ndimage.gaussian_filter(light, 1.0)
    noise = max(_noise(smooth), 1e-4 * float(smooth.max()))
    tops = (smooth == ndimage.maximum_filter(smooth, 5)) & (smooth > _DETECTED * noise)
    heights = smooth[tops]
    order = np.argsort(-heights, kind="stable")[:_MOST_SOURCES]
    return np.argwhere(tops)[order], int(np.sum(heights[order] > _AVERAGED * noise))


def _core(light: Array, usable: Array, peak: Array) -> tuple[float, Shape]:
    """A source's area above half its peak, and its widths. The area is 0 if it is unfit."""
    window = tuple(slice(max(at - 24, 0), at + 25) for at in peak)
    stamp, middle = light[window], tuple(at - w.start for at, w in zip(peak, window, strict=True))
    labels, _ = ndimage.label(stamp >= stamp[middle] / 2)
    core = labels == labels[middle]
    places = np.nonzero(core)
    sides = zip(places, stamp.shape, strict=True)
    cut = any(each.min() == 0 or each.max() == side - 1 for each, side in sides if side > 1)
    # One pixel alone is a cosmic ray or a hot pixel.
    if cut or core.sum() < 2 or not usable[window][core].all():
        return 0.0, ()
    return float(stamp[core].sum() / stamp[middle]), tuple(int(np.ptp(each)) + 1 for each in places)


def _points(cores: list[tuple[float, Shape]]) -> set[int]:
    """The sources of the commonest small area. Galaxies and clumps are wider."""
    areas = np.array([area for area, _ in cores])
    if not areas.any():
        return set()
    ratios = areas / np.quantile(areas[areas > 0][:50], 0.35, method="lower")
    return set(np.flatnonzero((ratios > 1 / _AREA_RATIO) & (ratios < _AREA_RATIO)).tolist())


def _shifted(stamp: Array, shift: Array) -> Array:
    spectrum = ndimage.fourier_shift(fft.rfftn(stamp), shift, stamp.shape[-1])
    return np.asarray(fft.irfftn(spectrum, stamp.shape), np.float32)


def _fit_and_average(
    light: Array, usable: Array, sources: list[_Source], sides: Shape, widths: Array
) -> Array:
    pads = [(side // 2, side // 2) for side in sides]
    frame = tuple(slice(n // 2, n // 2 + size) for n, size in zip(sides, light.shape, strict=True))
    seen, rest = np.pad(usable, pads), np.pad(light, pads)
    axes = ((np.arange(n) - n // 2) / width for n, width in zip(sides, widths, strict=True))
    distances = np.sqrt(sum(np.square(axis) for axis in np.ix_(*axes)))
    psf = np.exp2(-4 * distances**2).astype(np.float32)
    psf /= psf.sum()
    for _ in range(_ROUNDS):
        for source in sources:
            stamp = rest[source.window] + source.model
            _fit(source, stamp, seen[source.window] & (distances <= 1.2), psf)
            rest[source.window] = stamp - source.model
        rest[frame] -= _background(rest[frame])
        correction, error = _mean_misfit(sources, rest * seen, seen, psf)
        psf = psf + correction
        psf /= psf.sum()
    return _with_quiet_wings(psf, error, distances)


def _fit(source: _Source, stamp: Array, core: Array, psf: Array) -> None:
    """Gauss-Newton steps on the source's flux and position."""
    moving = [axis for axis, side in enumerate(psf.shape) if side > 1]
    for _ in range(2):
        shape = _shifted(psf, source.shift)
        columns = [shape, *(-np.gradient(shape, axis=axis) for axis in moving)]
        found = np.linalg.lstsq(np.stack([each[core] for each in columns], 1), stamp[core])[0]
        source.flux = max(float(found[0]), 0.0)
        if source.flux > 0:
            # Central differences flatten a narrow peak's slopes, so full steps overshoot.
            source.shift[moving] += np.clip(0.8 * found[1:] / source.flux, -0.5, 0.5)
            source.shift = np.clip(source.shift, -1.5, 1.5)
    source.model = source.flux * _shifted(psf, source.shift)


def _mean_misfit(
    sources: list[_Source], rest: Array, seen: Array, psf: Array
) -> tuple[Array, float]:
    """What the point sources have in common beyond the PSF, and its standard error in the wings."""
    points = [each for each in sources if each.is_point and each.flux > 0]
    if not points:
        raise InputError("The sources are not points of light. Name a PSF with --psf.")
    fluxes = np.array([each.flux for each in points], np.float32).reshape(-1, *[1] * psf.ndim)
    misfits = np.stack([_shifted(rest[each.window], -each.shift) for each in points])
    # A source may lie on a galaxy or a haze, which is level across its stamp.
    misfits -= np.median(misfits, axis=tuple(range(1, misfits.ndim)), keepdims=True)
    noise = max(_noise(rest[seen]), 1e-6 * float(fluxes.max() * psf.max()))
    # A bright source is limited by its photons and by its own shape, not by the sky.
    variances = noise**2 + (0.03 * fluxes * psf) ** 2
    weights = np.stack([seen[each.window] for each in points]) * fluxes**2 / variances
    misfits /= fluxes
    mean = np.zeros_like(psf)
    # Cauchy's weights discount a companion that too few sources share.
    for spread in (np.inf, 10.0, 3.0, 3.0):
        robust = weights / (1 + ((misfits - mean) * fluxes / spread) ** 2 / variances)
        mean = np.sum(robust * misfits, axis=0) / np.maximum(robust.sum(axis=0), 1e-30)
    return mean, noise / math.sqrt(float(np.sum(fluxes**2, dtype=np.float64)))


def _with_quiet_wings(psf: Array, error: float, distances: Array) -> Array:
    """Smoothed where noise is much of it, and without the corners of its box."""
    smooth = ndimage.gaussian_filter(psf, 1.0, mode="nearest")
    share = smooth**2 / (smooth**2 + (5 * error) ** 2)
    radius = max(distances[(*np.array(psf.shape[:-1], int) // 2, 0)], _REACH)
    psf, inside = share * psf + (1 - share) * smooth, distances <= radius
    # Each stamp's level was taken for sky, with some of its wings. No wing is darker than sky.
    rim = psf[inside & (distances > 0.7 * distances[inside].max())]
    return np.asarray((psf - min(float(rim.mean()) if rim.size else 0.0, 0.0)) * inside)
