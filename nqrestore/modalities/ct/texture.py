"""The TV weight that suits the object's texture, from crops of a backprojection of many views.

With many views, reconstruction is the denoising of the backprojection, whose noise rises with
frequency. With a backprojection of such noise as its probe, Stein's unbiased risk estimate (SURE)
tells how much of the fine detail is the object's.
"""

import math

import numpy as np
from scipy import fft, ndimage

from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.kernels.arrays import Array, dot
from nqrestore.modalities.ct.calibration.shadow import Shadow
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe
from nqrestore.tuning.risk import trial
from nqrestore.tuning.search import least_point

_CROP, _CROPS_ACROSS = 56, 4
_PROBE_SCALE = 0.1
# The crops leave out the detector's blur, and take streaks for texture. These map their best weight
# to the whole solve's, fitted on four simulated sets of discs and three textures: the noise that
# streaks amount to for each pixel of width to a view, the share of the rule that flat objects get,
# and how fast the true weight falls below that.
_STREAKS, _FLAT_SHARE, _EXPONENT = 0.02, 0.45, 2.3


class _Whitening(Operator):
    """The root of K'K for so many views over half a turn."""

    def __init__(self, side: int, views: int) -> None:
        self.image_shape = self.data_shape = (1, side, side)
        radians = np.hypot(*self.basis().frequencies())
        self._power = (2 * views / np.maximum(radians, np.pi / _CROP)).astype(np.float32)

    def _forward(self, image: Array) -> Array:
        return self.basis().filter(image, np.sqrt(self._power))

    def _adjoint(self, data: Array) -> Array:
        return self._forward(data)

    def spectrum(self, basis: Basis) -> Spectrum:
        return Spectrum(self._power, Match.EXACT)


def texture_factor(observation: Observation, radon: Radon, rule: float, noise: float) -> float:
    """What to multiply the weight for flat objects by. `noise` is a pixel's, over the contrast."""
    width = Shadow(observation.data).width
    streaks = _STREAKS * width / len(observation.data)
    share = (
        _least_risk_weight(observation, radon, rule)
        / rule
        * math.hypot(1, streaks / max(noise, 1e-9))
    )
    return float(min((share / _FLAT_SHARE) ** _EXPONENT, 1))


def _least_risk_weight(observation: Observation, radon: Radon, guess: float) -> float:
    """The weight, within a factor of 16 of the guess, that leaves the least squared error."""
    geometry = radon.geometry
    image = observation.direct(observation.data)[0]
    noise = observation.direct(_noise_like(observation.data, geometry.angles))[0]
    crops = _crops(radon, image)
    image, noise = (_mosaic(each, crops).astype(np.float32) for each in (image, noise))
    operator = _Whitening(image.shape[-1], len(geometry.angles))

    def denoised(noisy: Array, weight: float) -> Array:
        crop = Observation(operator, operator.forward(noisy), lambda _: noisy)
        recipe = Recipe("radon", L2Fidelity(), (TvTerm(weight=weight),), Parameters())
        return trial(crop, recipe, effort=0.25)

    def risk(octaves: float) -> float:
        weight = guess * 2**-octaves
        smooth, moved = denoised(image, weight), denoised(image + _PROBE_SCALE * noise, weight)
        return dot(smooth - image, smooth - image) + 2 * dot(noise, moved - smooth) / _PROBE_SCALE

    return float(guess * 2 ** -least_point(risk, reach=4)[0])


def _noise_like(sinogram: Array, angles: Array) -> Array:
    """Other noise with the sinogram's own spectrum and distribution along the detector.

    Differences between views hold the noise, and at middle frequencies the object's motion too.
    A detector's noise never rises with frequency, so whatever does is filtered out.
    """
    order = np.argsort(angles)
    changes = np.diff(sinogram[order], 4, axis=0) / math.sqrt(math.comb(8, 4))
    spectra = fft.dct(np.pad(changes, ((2, 2), (0, 0)), mode="reflect"))
    power = ndimage.uniform_filter1d(np.mean(spectra**2, axis=0), max(spectra.shape[1] // 32, 1))
    spectra *= np.sqrt(np.minimum.accumulate(power) / np.maximum(power, 1e-30))
    spectra *= np.random.default_rng(0).choice([-1, 1], (len(spectra), 1))
    return np.asarray(fft.idct(spectra)[np.argsort(order)])


def _crops(radon: Radon, image: Array) -> list[tuple[slice, slice]]:
    """Squares spread evenly over the object, within the field of view."""
    reach = np.abs(radon.geometry.positions).max() - _CROP / math.sqrt(2)
    corners = np.linspace(0, min(image.shape) - _CROP, 24).astype(int)
    x, y = radon.grid.x[corners + _CROP // 2], radon.grid.y[corners + _CROP // 2]
    distances = np.hypot(x, y[:, None])
    rows, columns = np.nonzero(distances <= max(reach, distances.min()))
    crops = [
        (slice(top, top + _CROP), slice(left, left + _CROP))
        for top, left in zip(corners[rows], corners[columns], strict=True)
    ]
    means = np.abs([image[crop].mean() for crop in crops])
    filled = np.flatnonzero(means >= 0.1 * means.max())
    golden = np.arange(1, _CROPS_ACROSS**2 + 1) * (math.sqrt(5) - 1) / 2 % 1
    return [crops[index] for index in filled[(golden * len(filled)).astype(int)]]


def _mosaic(image: Array, crops: list[tuple[slice, slice]]) -> Array:
    tiles = np.array([image[crop] - image[crop].mean() for crop in crops])
    tiles = tiles.reshape(_CROPS_ACROSS, _CROPS_ACROSS, _CROP, _CROP).swapaxes(1, 2)
    return tiles.reshape(1, _CROPS_ACROSS * _CROP, -1)
