"""How wide the object is, from samples along a trajectory that does not say.

The k-space of an object that lies within a box is a Gaussian process whose covariance is the box's
Fourier transform. Near the centre, trajectories sample more densely than any such process needs.
A box that is too small cannot explain those samples, and one that is too large predicts them
vaguely, so the marginal likelihood peaks at the object's width.
"""

import numpy as np
from scipy import linalg, optimize

from nqrestore.kernels.arrays import Array

_SAMPLES = 600
# The widths that are tried, in octaves from the guess.
_LOWEST, _HIGHEST = -2.0, 2.5
_NOISE_SHARES = np.geomspace(1e-7, 1, 29)[:, np.newaxis]
# The least gain in log likelihood, for each sample, over boxes at both ends of the range.
_LEAST_EVIDENCE = 0.02


def object_width(positions: Array, samples: Array, guess: float) -> float | None:
    """The side of the least centred box around the object, or None if the samples do not show it.

    `positions` is (sample, axis) in cycles per unit of length, and `samples` is (coil, sample).
    """
    # Samples that nearly coincide would use up the budget without reaching outwards.
    apart = np.unique(np.rint(4 * guess * positions), axis=0, return_index=True)[1]
    near = apart[np.argsort(np.linalg.norm(positions[apart], axis=1), kind="stable")[:_SAMPLES]]
    if len(near) < _SAMPLES / 10 or not samples[:, near].any():
        return None
    offsets = [np.subtract.outer(axis, axis) for axis in guess * positions[near].T]
    values = samples[:, near].T / np.abs(samples[:, near]).max()

    def cost(octaves: float) -> float:
        """Minus the log likelihood for each sample, at the best levels of signal and noise."""
        covariance = np.prod([np.sinc(2**octaves * each) for each in offsets], axis=0)
        variances, directions = linalg.eigh(covariance, driver="evd")
        energies = np.sum((directions.T @ values.real) ** 2 + (directions.T @ values.imag) ** 2, 1)
        totals = np.maximum(variances, 0) + _NOISE_SHARES
        return float(
            np.min(np.log(np.mean(energies / totals, axis=1)) + np.log(totals).mean(axis=1))
        )

    best = optimize.minimize_scalar(cost, bounds=(_LOWEST, _HIGHEST), options={"xatol": 0.05})
    is_clear = min(cost(_LOWEST), cost(_HIGHEST)) - best.fun > _LEAST_EVIDENCE
    return float(guess * 2**best.x) if is_clear else None
