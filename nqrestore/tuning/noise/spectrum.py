"""The noise's level in each octave of frequency, from the quietest blocks of a plane.

Correlated noise and fine texture can have the same spectrum. They differ in that texture favours
one direction in this block and another in the next, and seldom falls off as steeply.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import expit

from nqrestore.energy.noise_model import OCTAVES
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.pyramid import halve

_SIDE, _MOST_BLOCKS, _FEWEST_BLOCKS = 16, 4000, 12
_QUIET_SHARE = 0.06
# The standard error of the logarithm of a level that those blocks give.
_SAMPLING_ERROR = 0.04
# The largest rise that is taken for noise whatever the odds, as a scanning detector's lag gives.
_SLIGHT_RISE = 0.1
_ROWS, _COLUMNS = np.indices((_SIDE, _SIDE))
_RADII = np.hypot(_ROWS, _COLUMNS) / _SIDE
#: Each DCT coefficient's octave, from the finest; the corner beyond that and the mean have none.
OCTAVE_OF = np.where(_RADII > 0, np.ceil(-np.log2(_RADII + 1e-9)) - 1, -1)


# The log odds that quiet blocks hold noise alone, as a linear function of the orientation and
# the rises from octave to octave.
# Fitted on the cc camera pictures, one widefield picture, and white or correlated noise added to
# Set12, half of BSD68 and scikit-image's samples; then doubled, as a compromise serves neither.
_LOGISTIC_COEFFICIENTS = np.array([26.0, -166.0, 25.0, -5.4])
# No noise among those rose by more than this logarithm from the finest octave to the next.
_STEEPEST = 1.25
# A rise that leaves the odds to the orientation. Fitted on the polyu camera pictures.
_NEUTRAL_RISE = 0.8
# Cameras smooth plain areas most, so the noise elsewhere is this much stronger. Measured on cc.
_BUSY_OVER_QUIET = 1.2
# Each rise of the spectrum over the last, in logarithms. It is 1/4 for a Gaussian and 1/2 for an
# exponential; measured on cc.
_FLATTENING = 1 / 3


class Evidence(NamedTuple):
    """What the quietest blocks of a plane show."""

    #: The logarithms of their standard deviations in the three finest octaves.
    levels: Array
    #: How much the blocks differ in the direction of their grain, from 0 to 1.
    orientation: float

    def probability_of_noise(self, dead_zone: float) -> float:
        """Compression removes levels up to `dead_zone`, so a steep fall there shows nothing."""
        first, second = np.diff(self.levels)
        kept = min(math.exp(self.levels[0]) / dead_zone, 1) if dead_zone else 1.0
        steepest = _NEUTRAL_RISE + kept * (_STEEPEST - _NEUTRAL_RISE)
        return float(
            expit(_LOGISTIC_COEFFICIENTS @ [1, self.orientation, min(first, steepest), second])
        )


def quiet_blocks(planes: Array, known: Array | None) -> Evidence | None:
    """Of a stack of planes; None if they hold too few whole blocks that vary."""
    if min(planes.shape[1:]) < 2 * _SIDE:
        return None
    windows = sliding_window_view(planes, (_SIDE, _SIDE), (1, 2))
    count = math.prod(windows.shape[:3])
    drawn = np.random.default_rng(0).integers(count, size=min(_MOST_BLOCKS, count // 16))
    places = np.unravel_index(np.unique(drawn), windows.shape[:3])
    blocks = windows[places]
    # Padding and saturation repeat one value, and say nothing of the noise.
    usable = np.mean(blocks[:, 1:] == blocks[:, :-1], axis=(1, 2)) < 0.6
    if known is not None:
        usable &= sliding_window_view(known, (_SIDE, _SIDE), (1, 2))[places].all(axis=(1, 2))
    if usable.sum() < max(4 * _FEWEST_BLOCKS, 0.03 * len(blocks)):
        return None
    dcts = fft.dctn(blocks[usable], axes=(1, 2), norm="ortho")
    # Blocks are ranked on half of their coefficients and measured on the rest, to avoid a bias.
    halves = [half == (_ROWS + _COLUMNS) % 2 for half in (0, 1)]
    powers = np.array(
        [
            [np.mean(dcts[:, half & (j == OCTAVE_OF)] ** 2, axis=1) for j in range(3)]
            for half in halves
        ],
        np.float64,
    )
    powers += 1e-9 * powers.mean()
    scores = np.log(powers).sum(axis=1)
    taken = max(round(_QUIET_SHARE * len(dcts)), _FEWEST_BLOCKS)
    quiet = np.argsort(scores, axis=1, kind="stable")[:, :taken]
    levels = np.log((powers[0][:, quiet[1]] + powers[1][:, quiet[0]]).mean(axis=1) / 2) / 2
    dcts = dcts[np.argsort(scores.sum(axis=0), kind="stable")[: 2 * taken]].astype(np.float64)
    dcts /= np.sqrt(np.mean(dcts**2, axis=0) + 1e-9 * powers.mean())
    return Evidence(levels, _orientation(dcts))


def _orientation(dcts: Array) -> float:
    """The spread among blocks of the normalised structure tensor of their second octave."""
    band = fft.idctn(dcts * (OCTAVE_OF == 1), axes=(1, 2))
    across, down = band[:, 1:-1, 2:] - band[:, 1:-1, :-2], band[:, 2:, 1:-1] - band[:, :-2, 1:-1]
    slopes = across + 1j * down
    return float(np.std(np.sum(slopes**2, (1, 2)) / (np.sum(np.abs(slopes) ** 2, (1, 2)) + 1e-30)))


class Spectrum(NamedTuple):
    #: The standard deviation in each octave.
    levels: Array
    #: The probability that the finest octaves hold correlated noise.
    probability: float
    #: The factor between the second octave's level if they do and if they do not.
    ambiguity: float


def measure_spectrum(
    planes: Array,
    known: Array | None,
    white: float,
    octaves: int = 2,
    probability: float = 0.0,
    dead_zone: float = 0.0,
) -> Spectrum:
    """Measure so many octaves, and continue them towards a plateau.

    `white` is the level of white noise that the planes hold at least, and `probability` the least
    probability that the noise is correlated.
    """
    logs, first, ambiguity, beyond = [math.log(white)], 0.0, 1.0, math.inf
    for octave in range(1, OCTAVES):
        guess = logs[-1] + (logs[-1] - logs[-2]) * _FLATTENING if octave > 1 else logs[0]
        # The quiet blocks of the last octave hold at least the noise of this one.
        guess, beyond = min(guess, beyond), math.inf
        if octave < octaves and (evidence := quiet_blocks(planes, known)):
            probability = max(
                evidence.probability_of_noise(dead_zone / 2 ** (octave - 1)), probability
            )
            # Each halving of a plane halves its noise.
            fine, seen, beyond = evidence.levels + (octave - 1) * math.log(2)
            if octave == 1:
                # A scene's power more than doubles by the octave, so what does not is noise.
                flat = min(2 * math.exp(2 * seen) - math.exp(2 * beyond), math.exp(2 * seen))
                guess += np.clip(
                    math.log(max(flat / white**2, 1)) / 2 - _SAMPLING_ERROR, 0, _SLIGHT_RISE
                )
                logs[0] += probability * max(fine - logs[0], 0)
                first, ambiguity = probability, math.exp(seen - guess)
            guess = min(guess, seen) + probability * max(seen - guess, 0)
            if octave + 1 < octaves:
                planes = halve(planes)
                known = None if known is None else halve(1.0 * known) == 1
        logs.append(max(guess, logs[-1]))
    return Spectrum(
        np.exp(logs) * _BUSY_OVER_QUIET ** (probability * min(logs[1] - logs[0], 1)),
        first,
        ambiguity,
    )


def correlated(white: Array, spectrum: Array) -> Array:
    """(channel, ..., y, x) white noise, with each channel given its levels by octave."""
    if np.ptp(spectrum, axis=1).max() == 0:
        return np.asarray(white * spectrum[:, 0].reshape(-1, *[1] * (white.ndim - 1)))
    radii = np.hypot(*np.ix_(*((np.arange(size) + 0.5) / size for size in white.shape[-2:])))
    dcts = fft.dctn(white, axes=(-2, -1))
    for channel, levels in zip(dcts, np.log(spectrum), strict=True):
        channel *= np.exp(np.interp(-np.log2(radii) - 0.5, range(OCTAVES), levels))
    return np.asarray(fft.idctn(dcts, axes=(-2, -1)))
