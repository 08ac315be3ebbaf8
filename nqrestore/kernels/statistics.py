"""Robust figures of large arrays, from a sample of their values."""

import numpy as np

from nqrestore.kernels.arrays import Array

_SAMPLE_SIZE = 1 << 18


def thinned(values: Array, count: int = _SAMPLE_SIZE) -> Array:
    """Enough of an array's values, evenly spread, to tell their distribution."""
    flat = values.reshape(-1)
    # An odd stride does not fall into step with rows, whose length is nearly always even.
    return flat[:: flat.size // count | 1]


def robust_sigma(deviations: Array) -> float:
    """The standard deviation of Gaussian values about 0, from their median size."""
    return float(np.median(np.abs(deviations))) / 0.6745


def robust_span(image: Array) -> float:
    """The range of the values without the few most extreme; 1 for a flat image."""
    low, high = np.percentile(thinned(image, _SAMPLE_SIZE // 8), [0.1, 99.9])
    return float(high - low) or float(np.ptp(image)) or 1.0


def robust_peak(values: Array) -> float:
    """The largest magnitude without the few most extreme; 1 if all are 0 or missing."""
    for part, percentile in ((thinned(values), 99.9), (values, 100)):
        sizes = np.abs(part[np.isfinite(part)].astype(np.result_type(part, np.float32)))
        if sizes.size and (peak := float(np.percentile(sizes, percentile))):
            return peak
    return 1.0
