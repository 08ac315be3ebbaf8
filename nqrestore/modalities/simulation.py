"""The noise that a config's `simulate` section asks for."""

import numpy as np

from nqrestore.config.simulation import GaussianNoise, ImpulseNoise, Simulation
from nqrestore.formats.depth import default_peak
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.noise import add_gaussian, add_impulses, add_poisson, sigma_for_snr


def add_noise(
    data: Array,
    simulation: Simulation,
    clean: Picture,
    random: np.random.Generator,
    signal: Array | None = None,
) -> Array:
    """`signal` is the part of the data that an `snr` refers to, if not all of it."""
    signal = data if signal is None else signal
    for noise in simulation.noise:
        if isinstance(noise, GaussianNoise):
            sigma = noise.sigma if noise.snr is None else sigma_for_snr(signal, noise.snr)
            data = add_gaussian(data, sigma or 0.0, random)
        elif isinstance(noise, ImpulseNoise):
            black = min(0.0, float(np.nanmin(clean.pixels.real)))
            extremes = (black, black + default_peak(clean.pixels))
            between = noise.values == "random"
            data = add_impulses(data, noise.fraction, extremes, random, between=between)
        else:
            data = add_poisson(data, noise.photons, random)
    return data
