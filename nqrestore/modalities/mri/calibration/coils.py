"""Mixing the coils: whitening their noise, and keeping the strongest combinations."""

import math

import numpy as np

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array

# A dead channel has no noise either; whitening must not blow it up.
_WEAKEST_NOISE = 1e-3
_OUTER_SHARE = 0.1


def covariance(samples: Array) -> Array:
    """Of (coil, *anything) samples, about zero, in double precision."""
    rows = samples.reshape(len(samples), -1).astype(complex)
    return np.asarray(rows @ rows.conj().T / rows.shape[1])


def whitening(noise: Array) -> tuple[Array, float] | None:
    """A matrix after which the noise of all coils is independent and alike, and its deviation.

    The deviation is that of a real or an imaginary part. None means that the scan shows nothing.
    """
    if not noise.any():
        return None
    if noise.shape[1] < 4 * len(noise) or not np.isfinite(noise).all():
        warn("The noise scan is too short or damaged, so the coils are not whitened.")
        return None
    variances, directions = np.linalg.eigh(covariance(noise))
    mean = variances.mean()
    gains = np.maximum(variances / mean, _WEAKEST_NOISE) ** -0.5
    return (directions * gains) @ directions.conj().T, math.sqrt(mean / 2)


def strongest_combinations(coil_covariance: Array, count: int) -> Array:
    """Orthonormal rows that turn the coils into the `count` virtual coils with the most signal."""
    rows = np.linalg.eigh(coil_covariance)[1][:, ::-1][:, :count].conj().T
    # An eigenvector's phase is arbitrary; fixing it makes complex images repeatable.
    largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1, keepdims=True), axis=1)
    return np.asarray(rows * np.exp(-1j * np.angle(largest)))


def mix(matrix: Array, coils: Array) -> Array:
    """Combine (coil, *anything) by a matrix, keeping its precision."""
    return np.tensordot(matrix.astype(coils.dtype), coils, 1)


def outer_noise(samples: Array, radii: Array) -> float:
    """An upper estimate of the noise in (coil, sample) data, from the samples furthest out.

    What signal is left there gathers in a few combinations of the coils, so the median
    combination shows little but noise.
    """
    count = max(round(_OUTER_SHARE * len(radii)), 20 * len(samples))
    outer = samples[:, np.argsort(radii, kind="stable")[-count:]]
    variances = np.linalg.eigvalsh(covariance(outer[outer.any(axis=1)] if outer.any() else outer))
    return math.sqrt(max(0.0, np.quantile(variances, 0.5, method="lower")) / 2)
