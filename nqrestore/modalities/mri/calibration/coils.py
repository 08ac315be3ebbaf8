"""Mixing the coils: whitening their noise, and keeping the strongest combinations."""

import math
from dataclasses import dataclass

import numpy as np

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.scan import Noise

# A dead channel has no noise either; whitening must not blow it up.
_WEAKEST_NOISE = 1e-3
_OUTER_SHARE = 0.1
# How far k-space may stand above the noise at half its radius, if its edge is to be noise alone.
_NOISE_FLOOR = 1.6
# How far a noise scan may lie above the edge of k-space, which is never quieter than the noise;
# how far below it, where that edge is noise alone; and how far below it in any case.
_TOO_LOUD, _TOO_QUIET, _FAR_TOO_QUIET = 1.5, 2.0, 30.0


@dataclass(frozen=True)
class Receiver:
    """What all the images of a scan share about its coils."""

    #: Makes the coils' noise independent and alike.
    whitening: Array
    #: The combination of coils whose phase a complex image shows, where maps are estimated.
    reference: Array
    #: The noise after whitening, if a noise scan gave it.
    sigma: float | None
    #: The same, or else the estimate from the edge of the brightest image's k-space.
    noise_level: float
    virtual_coils: int


def find_receiver(
    samples: Array, radii: Array, noise: Noise | None, virtual_coils: int
) -> Receiver:
    """From the brightest image's (coil, sample) data, and from a noise scan that fits it."""
    reference = strongest_combinations(covariance(samples), 1)[0]
    matrix, sigma = (noise and whitening(noise.samples)) or (np.eye(len(samples)), None)
    samples = mix(matrix, samples)
    edge = outer_noise(samples, radii)
    if not (noise and noise.has_level):
        sigma = None
    elif sigma and edge:
        most = _TOO_QUIET if edge_is_noise(samples, radii, edge) else _FAR_TOO_QUIET
        if not edge / most <= sigma <= edge * _TOO_LOUD:
            warn(
                f"The noise scan gives a sigma of {sigma:.3g}, but the edge of k-space shows "
                f"{edge:.3g}. The data wins; state --sigma if you know better."
            )
            sigma = None
    return Receiver(matrix, reference, sigma, sigma or edge, virtual_coils)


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


def edge_is_noise(samples: Array, radii: Array, sigma: float) -> bool:
    """Whether k-space has fallen to about this noise level by half its radius."""
    inner = radii <= np.quantile(radii, 0.95) / 2
    return bool(inner.any()) and outer_noise(samples[:, inner], radii[inner]) < _NOISE_FLOOR * sigma
