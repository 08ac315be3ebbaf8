"""Simulated noise."""

import numpy as np

from nqrestore.errors import InputError
from nqrestore.kernels.arrays import Array


def add_gaussian(data: Array, sigma: float, random: np.random.Generator) -> Array:
    """Complex data gets this sigma in each of its two parts."""
    noise = random.standard_normal(data.shape)
    if np.iscomplexobj(data):
        return np.asarray(data + sigma * (noise + 1j * random.standard_normal(data.shape)))
    return data + sigma * noise


def sigma_for_snr(samples: Array, snr: float) -> float:
    """The sigma whose noise power lies `snr` dB below the samples' mean power."""
    parts = 2 if np.iscomplexobj(samples) else 1
    return float(np.sqrt(np.mean(np.abs(samples) ** 2) / parts) * 10 ** (-snr / 20))


def add_impulses(
    data: Array,
    fraction: float,
    extremes: tuple[float, float],
    random: np.random.Generator,
    *,
    between: bool = False,
) -> Array:
    """Replace a share of the samples by one of the extremes, or by any value between them."""
    hit = random.random(data.shape) < fraction
    values = (
        random.uniform(*extremes, data.shape) if between else random.choice(extremes, data.shape)
    )
    return np.where(hit, values, data)


def add_poisson(data: Array, photons: float, random: np.random.Generator) -> Array:
    """Photon counts with this mean at the brightest sample, back in the data's units."""
    if np.iscomplexobj(data) or not data.max() > 0:
        raise InputError("Poisson noise needs real data with positive values. Use Gaussian noise.")
    gain = data.max() / photons
    return np.asarray(gain * random.poisson(np.maximum(data, 0) / gain))
