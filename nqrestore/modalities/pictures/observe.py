"""Observations whose data is itself a picture: noisy, blurred, incomplete or coarse."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nqrestore.errors import InputError
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.pictures.wiener import wiener
from nqrestore.operators.base import Identity, Operator
from nqrestore.operators.blur import Convolution, ReflectedBlur, margins, open_blur, periodic_blur
from nqrestore.operators.sampling import BlockMean, Subsample
from nqrestore.solvers.observation import Observation


class Mismatch(NamedTuple):
    """What an observation's weights allow for an inexact PSF."""

    #: Of the data's whole variance.
    share: float = 0.0
    #: That of a sample of full weight, in the input's units.
    noise: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Pixels(Observation):
    """An observation whose data is a picture, so that any part of it can be restored alone."""

    #: The same degradation of a window cut from the data.
    window: Callable[[Array], "Pixels"]
    #: One channel of a pixel would give away the others.
    joint_axes: Shape = (0,)
    mismatch: Mismatch = field(default_factory=Mismatch)

    @property
    def blurred(self) -> bool:
        return isinstance(self.operator, Convolution | ReflectedBlur)

    @property
    def coarse(self) -> bool:
        return isinstance(self.operator, Subsample)

    @property
    def plain(self) -> bool:
        """Whether each pixel that is not missing is seen as it is."""
        return isinstance(self.operator, Identity)

    def classical(self, data: Array) -> Array:
        image = (self.place or self.direct)(data)
        if self.plain and self.weights is not None:
            return np.where(self.weights > 0, image, np.nan)
        return image

    def filled(self, kept: Array) -> Array:
        return fill_missing(self.data, kept)

    def measured_places(self) -> int:
        # Each coarse pixel on an edge is a region of its own.
        count = math.prod(self.operator.image_shape) if self.coarse else super().measured_places()
        return count // len(self.data)


def observe_plain(pixels: Array) -> Pixels:
    """(channel, *spatial) floating pixels, of which any that are not finite are missing."""
    known = np.isfinite(pixels)
    if known.all():
        return Pixels(Identity(pixels.shape), pixels, np.copy, window=observe_plain)
    if not known.any():
        raise InputError("Every pixel is missing. Check the mask: nonzero marks a missing pixel.")
    fill = partial(fill_missing, known=known)
    weights = known.astype(pixels.dtype)
    return Pixels(Identity(pixels.shape), fill(pixels), fill, weights, window=observe_plain)


def observe_blur(pixels: Array, psf: Array, boundary: str) -> Pixels:
    """With an unknown boundary, the image is larger than the data by the PSF's `margins`."""
    plain = observe_plain(pixels)
    blur = {"unknown": open_blur, "reflect": ReflectedBlur, "periodic": periodic_blur}[boundary]
    outside = [(0, 0), *margins(psf)] if boundary == "unknown" else [(0, 0)] * pixels.ndim

    def direct(data: Array, guarded: bool = True) -> Array:
        return np.pad(wiener(plain.direct(data), psf, boundary, guarded), outside, "edge")

    return replace(
        plain,
        operator=blur(psf, pixels.shape),
        direct=direct,
        unguarded=partial(direct, guarded=False),
        place=lambda data: np.pad(plain.direct(data), outside, "edge"),
        periodic=boundary == "periodic",
        window=partial(observe_blur, psf=psf, boundary="unknown"),
    )


def downsampling(shape: Shape, factors: Shape, psf: Array | None) -> Operator:
    """Block means of the image, blurred first by any PSF; a one-pixel PSF takes point samples."""
    if psf is not None and psf.size == 1:
        return Subsample(Identity(shape), factors)
    return BlockMean(Identity(shape) if psf is None else ReflectedBlur(psf, shape), factors)


def observe_coarse(pixels: Array, factors: Shape, psf: Array | None) -> Pixels:
    plain = observe_plain(pixels)
    fine = (len(pixels), *(size * f for size, f in zip(pixels.shape[1:], factors, strict=True)))
    operator = downsampling(fine, factors, psf)
    centred = isinstance(operator, BlockMean)
    return replace(
        plain,
        operator=operator,
        direct=lambda data: bicubic(plain.direct(data), factors, centred),
        window=partial(observe_coarse, factors=factors, psf=psf),
    )


def fill_missing(pixels: Array, known: Array) -> Array:
    """Each missing pixel as the mean of the known ones nearby, looking wider in larger holes."""
    from scipy import ndimage

    if known.all() or max(pixels.shape[1:]) == 1:
        return np.where(known, pixels, 0)
    pair = np.stack([np.where(known, pixels, 0), known.astype(pixels.dtype)])
    for axis in range(2, pair.ndim):
        pair = ndimage.correlate1d(pair, [0.25, 0.5, 0.25], axis, mode="nearest")
    reached = pair[1] > 0
    nearby = pair[0] / np.where(reached, pair[1], 1)
    if not reached.all():
        halves = (slice(None), *[slice(None, None, 2)] * (pixels.ndim - 1))
        coarse = fill_missing(nearby[halves], reached[halves])
        parents = np.ix_(np.arange(len(pixels)), *(np.arange(n) // 2 for n in pixels.shape[1:]))
        nearby = np.where(reached, nearby, coarse[parents])
    return np.where(known, pixels, nearby)


def bicubic(pixels: Array, factors: Shape, centred: bool) -> Array:
    """Keys' cubic interpolation, of samples at their blocks' centres or first pixels."""
    for axis, factor in enumerate(factors, start=1):
        size = pixels.shape[axis]
        places = (np.arange(size * factor) - centred * (factor - 1) / 2) / factor
        neighbours = np.floor(places).astype(int) + np.arange(-1, 3)[:, None]
        d = np.abs(places - neighbours).astype(pixels.dtype)
        shares = np.where(d <= 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
        lines = np.moveaxis(pixels, axis, -1)
        taps = zip(shares, np.clip(neighbours, 0, size - 1), strict=True)
        pixels = np.moveaxis(np.asarray(sum(s * lines[..., n] for s, n in taps)), -1, axis)
    return np.ascontiguousarray(pixels)
