"""At one scale, alternate between a picture's strong edges and the PSF that blurs them into it.

The edges minimise |psf * u - data|^2 + weight * (the number of nonzero gradients of u): the Potts
energy, by half-quadratic splitting (Xu, Zheng and Jia 2013). A convex penalty would not do, since
it costs a ramp no more than a step, and so would never call the picture blurred.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from nqrestore.energy.potentials import Jump
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.compiled import kernel, spread
from nqrestore.modalities.pictures.psf.blind.parts import Parts
from nqrestore.modalities.pictures.psf.blind.spectra import roughness_of, slopes_of, transfer_of
from nqrestore.modalities.pictures.psf.blind.support import framed, normalised, pruned
from nqrestore.operators.bases import FourierBasis, fast_shape


class Caution(NamedTuple):
    """How much a round leaves out. Fitted on two of Levin's scenes and twelve simulated blurs."""

    #: Multiply the weight of an edge, in the first round and in the last.
    weights: tuple[float, float]
    #: The least squared gradient that the PSF is fitted to, over the weight.
    edge: float
    #: The l1 penalty on the PSF, and the level at which it is cut off, as shares of its peak.
    sparsity: float
    fringe: float
    #: Data counts half where the squared misfit is this many times its mean.
    outlier: float = 1.0
    #: The pull of pixels towards the background, as on a page or in a night sky (Pan et al. 2014).
    ground: float = 0.0


#: While the PSF is rough, weak edges are mostly its ringing.
SEARCHING = Caution((2.5, 1), 6, 0.005, 0.04)
POLISHING = Caution((0.8, 0.8), 1, 0.002, 0.03)
GROUNDED = SEARCHING._replace(ground=0.03)
#: Only the strongest edges, which keeps a long blur from being taken for the scene.
BOLD = Caution((7.5, 3), 2, 0.002, 0.04, np.inf), Caution((10, 4), 0.5, 0, 0.04)

# The splitting's penalty: its factor from step to step, and where it ends.
_GROWTH, _LAST_PENALTY = 2.5, 2.0
# The weight of the squared gradients in the image that the splitting starts from.
_FIRST_SMOOTHING = 0.05
_FIT_STEPS, _RIDGE = 30, 0.002
# The pixels by which a PSF can grow on each side in a round.
_MARGIN = 3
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


class Alternation:
    """The parts in a periodic frame, whose padding is filled in as the estimate improves."""

    def __init__(self, parts: Parts, psf_shape: Shape) -> None:
        sides = np.array(parts.brightness.shape[1:])
        self._waves = FourierBasis(fast_shape(tuple((sides + psf_shape + 2 * _MARGIN).tolist())))
        self._roughness = roughness_of(self._waves)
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

    def run(self, psf: Array, weights: Sequence[float], longest: int, caution: Caution) -> Array:
        """A round for each weight. The PSF's support follows it, up to the longest side."""
        for weight in weights:
            psf = framed(psf, _MARGIN, longest)
            transfer = transfer_of(psf, self._waves.shape)
            slopes = slopes_of(self._cartoon(transfer, weight, caution.ground))
            sizes = np.sqrt(slopes[0] ** 2 + slopes[1] ** 2)
            least = min(caution.edge * weight, float(sizes.max()) ** 2 / 9)
            edges = slopes * (Jump().prox(sizes, least / 2) > 0)
            psf = pruned(self._fitted(psf, transfer, edges, caution), caution.fringe)
        return framed(psf)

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
                force += pull / penalty * self._on_ground(image, (2 * weight / penalty) ** 0.25)
            coefficients = waves.analyse(force)
            coefficients *= penalty
            coefficients += seen
            coefficients *= 1 / (power + penalty * roughness + pull)
            penalty *= _GROWTH
        predicted = waves.synthesise(coefficients * transfer)
        topped = self._data + (1 - self._trust) * np.maximum(predicted - self._data, 0)
        self._filled = np.where(self._inside, topped, predicted)
        return waves.synthesise(coefficients)

    def _on_ground(self, image: Array, share: float) -> Array:
        """The prox of `Jump` at the distance from the background, which nothing lies beyond."""
        level, sign = self._ground
        return np.where(sign * (image - level) > share * _INK, image, level)

    @cached_property
    def _ground(self) -> tuple[float, float]:
        """The background's level, and the side of it that the rest lies on: the longer tail."""
        low, middle, high = np.quantile(self._data[self._inside], [0.02, 0.5, 0.98]).tolist()
        return (low, 1.0) if middle - low < high - middle else (high, -1.0)

    def _fitted(self, psf: Array, transfer: Array, edges: Array, caution: Caution) -> Array:
        """The nonnegative PSF that best turns the edges into the data's gradients.

        The weighted misfit's slope is exact. Its curvature is taken to be a convolution.
        """
        waves, side = self._waves, max(*psf.shape, 9)
        spectra = waves.analyse(edges)
        misfit = slopes_of(self._filled) - waves.synthesise(spectra * transfer)
        # Where edges explain little, as in a texture or round a lamp, the data counts less.
        local = ndimage.uniform_filter(misfit[0] ** 2 + misfit[1] ** 2, (1, side, side))
        weights = self._trust / (
            1 + np.maximum(local, 0) / (caution.outlier * (local.mean() + 1e-12))
        )
        reached = np.maximum(waves.synthesise(waves.analyse(weights) * transfer.conj()), 0)
        weighted = waves.analyse(edges * np.sqrt(reached))
        curvature = (weighted.real**2 + weighted.imag**2).sum(axis=(0, 1))
        pull = (spectra.conj() * waves.analyse(misfit * weights)).sum(axis=(0, 1))
        target = self._lags(curvature * transfer + pull, psf.shape)
        doubled = tuple(2 * size - 1 for size in psf.shape)
        lags = self._lags(curvature + _RIDGE * curvature.mean(), doubled)
        return _nonnegative_fit(lags, target - caution.sparsity * lags.max() * psf.max(), psf)

    def _lags(self, spectrum: Array, shape: Shape) -> Array:
        """The middle of the correlation that has this spectrum."""
        whole = self._waves.synthesise(spectrum.astype(np.complex64))
        places = ((np.arange(n) - n // 2) % p for n, p in zip(shape, whole.shape, strict=True))
        return np.asarray(whole[np.ix_(*places)])


def _nonnegative_fit(lags: Array, target: Array, psf: Array) -> Array:
    """Solve lags * psf = target for psf >= 0, by accelerated projected gradients."""
    sides, (height, width) = fast_shape(lags.shape), psf.shape
    response = transfer_of(lags, sides).real
    largest = response.max()
    if not largest > 0:
        return psf
    response, target, ahead = response / largest, target / largest, psf
    for step in range(_FIT_STEPS):
        slope = fft.irfft2(response * fft.rfft2(ahead, sides), sides)[:height, :width] - target
        previous, psf = psf, np.maximum(ahead - slope, 0)
        ahead = psf + step / (step + 3) * (psf - previous)
    return normalised(psf)
