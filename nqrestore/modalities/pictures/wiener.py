"""The Wiener filter: the classical inverse of a blur."""

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.operators.bases import fast_shape
from nqrestore.operators.blur import periodic_blur
from nqrestore.operators.differences import Gradient

_STRENGTHS = [10 ** (exponent / 2) for exponent in range(-8, 3)]
# Frequencies are binned by the blur's power, in half decades.
_BANDS = 12
# A filter is refused if its estimated squared error is this many times the input's (1 dB).
_WORSE = 1.26
# How many times too sharp a step must be to show that the border does not wrap.
_SEAM = 2


def wiener(pixels: Array, psf: Array, boundary: str) -> Array:
    """The Wiener filter for a 1/f image, at the strength that cross-validates best.

    Cross-validation takes the noise to be white. Correlated noise and a border that does not fit
    the blur pass for detail, so a second estimate of the error can call for a stronger filter.
    """
    frame = tuple(map(slice, pixels.shape))
    if boundary != "periodic" or _has_seam(pixels, psf):
        pixels = _close_border(pixels, psf.shape)
    blur = periodic_blur(psf, pixels.shape)
    basis = blur.waves
    transfer, coefficients = blur.transfer(pixels.dtype), basis.analyse(pixels)
    power, roughness = np.abs(transfer) ** 2, Gradient(pixels.shape).spectrum(basis).values
    roughness = np.asarray(roughness, pixels.dtype)
    observed = np.asarray(np.sum(np.abs(coefficients) ** 2, axis=0, dtype=np.float64))

    def validation_error(strength: float) -> float:
        unexplained = strength * roughness / (power + strength * roughness)
        return float(np.sum(unexplained**2 * observed) / max(unexplained.sum(), 1e-15) ** 2)

    signal, noise = _signal_and_noise(observed, power, roughness)

    def error(strength: float) -> float:
        lost = strength * roughness
        return float(np.sum((lost**2 * signal + power * noise) / (power + lost) ** 2))

    strength = min(_STRENGTHS, key=validation_error)
    unfiltered = float(np.sum(np.abs(1 - transfer) ** 2 * signal + noise))
    if error(strength) > _WORSE * unfiltered:
        strength = min((each for each in _STRENGTHS if each >= strength), key=error)
        if error(strength) > unfiltered:
            return pixels[frame].copy()
    coefficients *= transfer.conj() / (power + strength * roughness)
    return np.ascontiguousarray(basis.synthesise(coefficients)[frame])


def _signal_and_noise(observed: Array, power: Array, roughness: Array) -> tuple[Array, Array]:
    """The power spectra of the sharp image and of the noise, from that of the data.

    A picture's differences have a spectrum that is flat or falls. So whatever rises again, where
    the blur is weaker, is noise.
    """
    weakness = -2 * np.log10(np.maximum(power, 1e-30))
    bands = np.clip(weakness, 0, _BANDS).astype(int)
    seen, passed = (np.bincount(bands.ravel(), x.ravel()) for x in (roughness * observed, power))
    levels = np.divide(seen, passed, out=np.full(seen.shape, np.inf), where=seen * passed > 0)
    plausible = np.nan_to_num(np.minimum.accumulate(levels), posinf=0)
    signal = plausible[bands] / np.where(roughness > 0, roughness, np.inf)
    return signal, (1 - plausible / levels)[bands] * observed


def _has_seam(pixels: Array, psf: Array) -> bool:
    """Whether the step from a border to the opposite one is sharper than the blur allows."""
    for axis, reach in enumerate(psf.shape, start=1):
        profile = np.moveaxis(psf, axis - 1, 0).reshape(reach, -1).sum(axis=1)
        steps = np.diff(pixels.take([-2, -1, 0, 1], axis, mode="wrap"), axis=axis)
        before, seam, after = map(np.linalg.norm, np.moveaxis(steps, axis, 0))
        # A blurred step is shared out among its neighbours as the PSF is.
        others, peak = np.sort(np.append(profile, 0))[-2:]
        if seam * others > _SEAM * max(before, after) * peak:
            return True
    return False


def _close_border(pixels: Array, reach: Shape) -> Array:
    """Extend each axis with a smooth ramp back to its first pixel, making the image periodic."""
    sizes = pixels.shape[1:]
    wanted = fast_shape(
        tuple(size + 4 * (extra - 1) for size, extra in zip(sizes, reach, strict=True))
    )
    for axis, (size, total) in enumerate(zip(sizes, wanted, strict=True), start=1):
        lines = np.moveaxis(pixels, axis, -1)
        blend = (1 - np.cos(np.linspace(0, np.pi, total - size, dtype=pixels.dtype))) / 2
        ramp = lines[..., -1:] + blend * (lines[..., :1] - lines[..., -1:])
        pixels = np.moveaxis(np.concatenate([lines, ramp], axis=-1), -1, axis)
    return np.ascontiguousarray(pixels)
