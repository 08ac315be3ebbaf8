"""At one scale, alternate between a picture's strong edges and the PSF that blurs them into it.

The edges minimise |psf * u - data|^2 + weight * (the number of nonzero gradients of u): the Potts
energy, by half-quadratic splitting (Xu, Zheng and Jia 2013). A convex penalty would not do, since
it costs a ramp no more than a step, and so would never call the picture blurred.
"""

from functools import cached_property

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.compiled import kernel, spread
from nqrestore.modalities.pictures.psf.blind.parts import Parts
from nqrestore.modalities.pictures.psf.blind.schedules import Schedule
from nqrestore.modalities.pictures.psf.blind.spectra import roughness_of, slopes_of, transfer_of
from nqrestore.modalities.pictures.psf.blind.support import framed, normalised, pruned
from nqrestore.operators.bases import FourierBasis, fast_shape

# The splitting's penalty: its factor from step to step, and where it ends.
_GROWTH, _LAST_PENALTY = 2.5, 2.0
# The weight of the squared gradients in the image that the splitting starts from.
_FIRST_SMOOTHING = 0.05
# The least weight of an edge, for each unit of the noise's variance.
_NOISE_WEIGHT = 4.0
# The penalty on the PSF's squared gradient, where noise makes all of the picture's. Without it a
# long PSF breaks into specks that fit the noise. Fitted on eleven simulated shakes.
_STIFFNESS = 0.3
# Damped steps keep the order of the sweep from showing in the PSF.
_SWEEPS, _DAMPING = 10, 0.6
# The pixels by which a PSF can grow on each side in a round.
_MARGIN = 2
# What lies nearer to the background than this is drawn to it at first.
_INK = 0.6


@kernel
def _edge_force(start: int, stop: int, images: Array, least: float, force: Array) -> None:
    """G' z, for the prox z of `Jump` at the gradients G u: those with a square above `least`."""
    _, height, width = images.shape
    zero = images.dtype.type(0)
    for line in range(start, stop):
        part, y = divmod(line, height)
        above, here, below = images[part, y - 1], images[part, y], images[part, (y + 1) % height]
        out = force[part, y]
        for x in range(1, width - 1):
            value = here[x]
            down, across = below[x] - value, here[x + 1] - value
            total = -down - across if down * down + across * across > least else zero
            down, across = value - above[x], above[x + 1] - above[x]
            total += down if down * down + across * across > least else zero
            down, across = below[x - 1] - here[x - 1], value - here[x - 1]
            out[x] = total + (across if down * down + across * across > least else zero)
        # The outer columns lie in the padding, where the picture has no edges.
        out[0] = out[width - 1] = zero


@kernel
def _fit_nonnegative(lags: Array, downhill: Array, psf: Array) -> None:
    """Coordinate descent in place, on a quadratic whose curvature is convolution with `lags`.

    A pixel that stays at zero costs nothing, and most of a long PSF's pixels do.
    """
    height, width = psf.shape
    rate = _DAMPING / lags[height - 1, width - 1]
    for _ in range(_SWEEPS):
        for y in range(height):
            for x in range(width):
                step = np.float32(max(rate * downhill[y, x], -psf[y, x]))
                if step:
                    psf[y, x] += step
                    for row in range(height):
                        out, lagged = downhill[row], lags[height - 1 - y + row, width - 1 - x :]
                        for column in range(width):
                            out[column] -= step * lagged[column]


def improved(parts: Parts, psf: Array, longest: int, schedule: Schedule) -> Array:
    """The PSF after the schedule's rounds. Its support follows it, up to the longest side."""
    parts = parts.in_light if schedule.linear else parts
    frame = _Frame(parts, psf.shape)
    for share in np.geomspace(*schedule.weights, schedule.rounds).tolist():
        weight = max(share * parts.roughness, _NOISE_WEIGHT * parts.noise**2)
        psf = frame.round(framed(psf, _MARGIN, longest), weight, schedule)
    return framed(psf)


class _Frame:
    """The parts in a periodic frame, whose padding is filled in as the estimate improves."""

    def __init__(self, parts: Parts, psf_shape: Shape) -> None:
        sides = np.array(parts.brightness.shape[1:])
        self._waves = FourierBasis(fast_shape(tuple((sides + psf_shape + 6).tolist())))
        self._roughness = roughness_of(self._waves)
        self._stiffness = _STIFFNESS * parts.noise_share**2 * self._roughness
        extras = (self._waves.shape - sides).tolist()
        pads = [(0, 0), *((extra // 2, extra - extra // 2) for extra in extras)]
        self._data, self._trust = np.pad(parts.brightness, pads, "edge"), np.pad(parts.trust, pads)
        self._inside = np.pad(np.ones(parts.trust.shape, bool), pads)
        # At first the padding fades from each border into the opposite one.
        smooth = ndimage.uniform_filter(self._data, (1, *extras), mode="wrap")
        fade = ndimage.uniform_filter(
            self._inside, (1, *(extra // 2 | 1 for extra in extras)), np.float32, "wrap"
        )
        faded = smooth + np.minimum(2 * fade, 1) * (self._data - smooth)
        self._filled = np.where(self._inside, self._data, faded)

    def round(self, psf: Array, weight: float, schedule: Schedule) -> Array:
        transfer = transfer_of(psf, self._waves.shape)
        slopes = slopes_of(self._cartoon(transfer, weight, schedule.background))
        edges = slopes * self._salient(slopes, weight, schedule)
        fitted = self._fitted(psf, transfer, edges, schedule)
        return pruned(
            np.maximum(fitted + schedule.extrapolation * (fitted - psf), 0), schedule.cutoff
        )

    def _salient(self, slopes: Array, weight: float, schedule: Schedule) -> Array:
        """Where the edges are that the PSF is fitted to."""
        merit = slopes[0] ** 2 + slopes[1] ** 2
        if schedule.prefers_steps:
            # The two sides of a line cancel in the mean.
            net = ndimage.uniform_filter(slopes, (1, 1, 5, 5))
            gross = ndimage.uniform_filter(np.sqrt(merit), (1, 5, 5)) + 0.3 * weight**0.5
            merit *= (net[0] ** 2 + net[1] ** 2) / gross**2
        if (side := schedule.clearance) > 1:
            merit *= ndimage.minimum_filter(self._trust, (1, side, side))
        return np.asarray(merit > np.quantile(merit[self._inside][::7], 1 - schedule.edges))

    def _cartoon(self, transfer: Array, weight: float, pull: float) -> Array:
        """The sharp image of few edges. Its blur fills the padding and tops up clipped pixels."""
        waves, roughness = self._waves, self._roughness
        power = transfer.real**2 + transfer.imag**2
        seen = transfer.conj() * waves.analyse(self._filled)
        coefficients = seen * (1 / (power + _FIRST_SMOOTHING * roughness))
        force, penalty = np.empty_like(self._filled), min(2 * weight, _LAST_PENALTY / 2)
        while penalty < _LAST_PENALTY:
            image, least = waves.synthesise(coefficients), np.float32(weight / penalty)
            spread(_edge_force, image.size // image.shape[2], image.shape[2], image, least, force)
            if pull:
                force += pull / penalty * self._on_background(image, (2 * weight / penalty) ** 0.25)
            coefficients = waves.analyse(force)
            coefficients *= penalty
            coefficients += seen
            coefficients *= 1 / (power + penalty * roughness + pull)
            penalty *= _GROWTH
        predicted = waves.synthesise(coefficients * transfer)
        topped = self._data + (1 - self._trust) * np.maximum(predicted - self._data, 0)
        self._filled = np.where(self._inside, topped, predicted)
        return waves.synthesise(coefficients)

    def _on_background(self, image: Array, share: float) -> Array:
        """The prox of `Jump` at the distance from the background, which nothing lies beyond."""
        level, sign = self._background
        return np.where(sign * (image - level) > share * _INK, image, level)

    @cached_property
    def _background(self) -> tuple[float, float]:
        """The background's level, and the side of it that the rest lies on: the longer tail."""
        low, middle, high = np.quantile(self._data[self._inside], [0.02, 0.5, 0.98]).tolist()
        return (low, 1.0) if middle - low < high - middle else (high, -1.0)

    def _fitted(self, psf: Array, transfer: Array, edges: Array, schedule: Schedule) -> Array:
        """The nonnegative PSF that best turns the edges into the data's gradients.

        The weighted misfit's slope is exact. Its curvature is taken to be a convolution.
        """
        waves, side = self._waves, max(*psf.shape, 9)
        spectra = waves.analyse(edges)
        misfit = slopes_of(self._filled) - waves.synthesise(spectra * transfer)
        # Where edges explain little, as in a texture or round a lamp, the data counts less.
        local = ndimage.uniform_filter(misfit[0] ** 2 + misfit[1] ** 2, (1, side, side))
        weights = self._trust / (
            1 + np.maximum(local, 0) / (schedule.outlier * (float(local.mean()) + 1e-12))
        )
        reached = np.maximum(waves.synthesise(waves.analyse(weights) * transfer.conj()), 0)
        weighted = waves.analyse(edges * np.sqrt(reached))
        curvature = (weighted.real**2 + weighted.imag**2).sum(axis=(0, 1))
        pull = (spectra.conj() * waves.analyse(misfit * weights)).sum(axis=(0, 1))
        stiffness = self._stiffness * curvature.mean()
        curvature, pull = curvature + stiffness, pull - stiffness * transfer
        lags = self._lags(curvature, tuple(2 * size - 1 for size in psf.shape))
        if not (peak := float(lags.max())) > 0:
            return psf
        lags[psf.shape[0] - 1, psf.shape[1] - 1] += schedule.ridge * peak
        penalties = peak * (schedule.ridge * psf + schedule.sparsity * psf.max())
        fitted = psf.copy()
        _fit_nonnegative(lags, self._lags(pull, psf.shape) - penalties, fitted)
        return normalised(fitted) if fitted.any() else psf

    def _lags(self, spectrum: Array, shape: Shape) -> Array:
        """The middle of the correlation that has this spectrum."""
        whole = self._waves.synthesise(spectrum.astype(np.complex64))
        places = ((np.arange(n) - n // 2) % p for n, p in zip(shape, whole.shape, strict=True))
        return np.asarray(whole[np.ix_(*places)])
