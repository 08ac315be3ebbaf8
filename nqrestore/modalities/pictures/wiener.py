"""The Wiener filter: the classical inverse of a blur."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nqrestore.kernels.arrays import Array, Shape, norm
from nqrestore.operators.bases import fast_shape
from nqrestore.operators.blur import periodic_blur

_STRENGTHS = [10 ** (exponent / 2) for exponent in range(-8, 3)]
# The rest were fitted on Set12, the phantoms, and other photographs than benchmarks/paper_direct's.
# A result is kept whole up to this many times the input's estimated squared error (1 dB).
_ALLOWED_ERROR = 1.26
# Correlated noise can look just like a blurred texture, so the fallback goes only this share of
# the way from the input to the fitted model's estimate.
_FALLBACK_SHARE = 0.7
_IMAGE_EXPONENTS, _NOISE_VARIANCES = (1, 1.5, 2), (0, 0.25, 0.5, 1, 1.5, 2.2)
_FITTED_FREQUENCIES, _FITTING_STEPS = 10_000, 5
# How many times too sharp a step must be to show that the border does not wrap.
_SEAM = 2


def wiener(pixels: Array, psf: Array, boundary: str, guarded: bool = True) -> Array:
    """The Wiener filter for a 1/f image, at the strength that cross-validates best.

    Cross-validation takes the noise to be white, so it may amplify correlated noise and the misfit
    at the border. The guard is a fitted model of the spectrum, which has both and estimates the
    result's error. As that grows past the input's, the result gives way to the model's own filter.
    """
    periodic = boundary == "periodic"
    spectrum = _Spectrum(pixels, psf, periodic)
    result = spectrum.validated()
    if not guarded:
        return result
    if periodic and _has_seam(pixels, psf):
        spectrum = _Spectrum(pixels, psf, periodic=False)
    if not spectrum.observed.ravel()[1:].any():
        return result
    signal, noise = _fit_spectra(spectrum.observed, spectrum.frequencies)
    posterior_mean = spectrum.filtered(noise / signal)
    variance = spectrum.framed_share * np.mean(noise / (spectrum.power + noise / signal))
    before, after = (norm(each - posterior_mean) ** 2 + variance for each in (pixels, result))
    if after <= _ALLOWED_ERROR * before:
        return result
    fallback = pixels + _FALLBACK_SHARE * (posterior_mean - pixels)
    return np.asarray(fallback + float(_ALLOWED_ERROR * before / after) ** 2 * (result - fallback))


class _Spectrum:
    """That of a picture, which is extended until it is periodic."""

    def __init__(self, picture: Array, psf: Array, periodic: bool) -> None:
        pixels = picture if periodic else _close_border(picture, psf.shape)
        blur = periodic_blur(psf, pixels.shape)
        self._basis, self._transfer = blur.waves, blur.transfer(pixels.dtype)
        self._coefficients = self._basis.analyse(pixels)
        self._frame = tuple(map(slice, picture.shape))
        sines = (np.sin(each / 2).astype(pixels.dtype) for each in self._basis.frequencies())
        self.frequencies = _Frequencies([4 * each**2 for each in sines], self._transfer)
        self.power = np.abs(self._transfer) ** 2
        self.observed = np.asarray(np.sum(np.abs(self._coefficients) ** 2, 0, np.float64))
        self.framed_share = picture.size / pixels.size

    def filtered(self, noise_to_signal: Array) -> Array:
        response = self._transfer.conj() / (self.power + noise_to_signal)
        coefficients = self._coefficients * response.astype(self._transfer.dtype)
        return np.ascontiguousarray(self._basis.synthesise(coefficients)[self._frame])

    def validated(self) -> Array:
        """Filtered at the strength that generalised cross-validation prefers."""
        roughness = np.asarray(sum(self.frequencies.by_axis))

        def error(strength: float) -> float:
            unexplained = strength * roughness / (self.power + strength * roughness)
            squares = np.sum(unexplained**2 * self.observed)
            return float(squares / max(unexplained.sum(), 1e-15) ** 2)

        return self.filtered(min(_STRENGTHS, key=error) * roughness)


@dataclass(frozen=True)
class _Frequencies:
    """The components of the model of the power spectrum, at some frequencies."""

    #: The power response of the differences along each axis: about the squared frequency.
    by_axis: Sequence[Array]
    transfer: Array

    def at(self, indices: Array) -> "_Frequencies":
        spread = (np.broadcast_to(each, self.transfer.shape) for each in self.by_axis)
        return _Frequencies([each.flat[indices] for each in spread], self.transfer.flat[indices])

    def image(self) -> Iterator[Array]:
        """Power laws, each strongest along one axis."""
        total = np.maximum(sum(self.by_axis), 1e-12)
        for along in self.by_axis:
            yield from ((along / total + 0.02) / total**e for e in _IMAGE_EXPONENTS)

    def noise(self) -> Iterator[Array]:
        """White noise under Gaussian blurs; then an unblurred step and kink at each border."""
        total, misfit = np.asarray(sum(self.by_axis)), np.abs(1 - self.transfer) ** 2
        yield from (np.exp(-variance * total) for variance in _NOISE_VARIANCES)
        for along in self.by_axis:
            yield from (misfit / (along + 0.01) ** e / (total - along + 0.01) for e in (1, 2))


def _fit_spectra(observed: Array, frequencies: _Frequencies) -> tuple[Array, Array]:
    """The power spectra of the sharp image and of the noise, by Whittle's likelihood.

    A periodogram's deviation is its expectation, so this is reweighted nonnegative least squares.
    """
    from scipy import ndimage
    from scipy.optimize import nnls

    count = min(_FITTED_FREQUENCIES, observed.size - 1)
    chosen = 1 + np.random.default_rng(0).choice(observed.size - 1, count, replace=False)
    some, least = frequencies.at(chosen), 1e-20 * observed.max()
    blurred = [np.abs(some.transfer) ** 2 * each for each in some.image()]
    components = np.array([*blurred, *some.noise()], np.float64)
    expected = np.maximum(ndimage.uniform_filter(observed, 5).flat[chosen], least)
    for _ in range(_FITTING_STEPS):
        relative = components / expected
        norms = np.maximum(np.linalg.norm(relative, axis=1), 1e-150)
        amounts, _ = nnls(relative.T / norms, observed.flat[chosen] / expected, maxiter=1000)
        amounts /= norms
        expected = np.sqrt(expected * (amounts @ components + least))
    signal = least + sum(map(np.multiply, amounts, frequencies.image()))
    noise = least + sum(map(np.multiply, amounts[len(blurred) :], frequencies.noise()))
    # The mean is kept.
    noise.flat[0] = 0
    return signal, noise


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
