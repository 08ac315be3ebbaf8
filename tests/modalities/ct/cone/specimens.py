"""Volumes (y, x, z) that resemble laboratory specimens, and noisy scans of them."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from nqrestore.modalities.ct.cone.geometry import Voxels
from nqrestore.modalities.ct.cone.projector import ConeBeam


def _field(shape, length, random):
    """Gaussian, of unit variance, and correlated over about this many voxels."""
    field = ndimage.gaussian_filter(random.standard_normal(shape, np.float32), length, mode="wrap")
    return field / field.std()


def _lattice(y, x, z, period):
    return np.abs((0.8 * x + 0.6 * y + 0.1 * z) / period % 1 - 0.5) < 0.09


def specimen(kind, side, planes, seed=0):
    random, shape = np.random.default_rng(seed), (side, side, planes)
    y, x, z = np.ix_(*((np.arange(n) - n / 2) / side for n in shape))
    radius = np.hypot(x - 0.03, 1.1 * y + 0.02) + 0 * z

    def field(share):
        return _field(shape, share * side, random)

    inside = {
        "casting": lambda: 0.6 + 0.4 * (field(0.05) > 0.9) - 0.6 * (field(0.025) > 1.8),
        "foam": lambda: 1.0 * (field(0.015) > 0.3),
        "tissue": lambda: 0.6 + 0.08 * field(0.04) + 0.05 * field(0.008),
        "rock": lambda: 0.5 + 0.2 * (field(0.012) > 0) + 0.5 * (field(0.01) > 2),
        "lattice": lambda: 1.0 * (_lattice(y, x, z, 0.09) | _lattice(-x, y, z, 0.09)),
        "seed": lambda: np.where(
            radius > 0.35, 1, (field(0.03) > -0.4) * (0.5 + 0.1 * field(0.02))
        ),
    }[kind]()
    return (inside * (radius < 0.4)).astype(np.float32)


def scan(kind, geometry, voxels, noise, seed=0):
    """The true volume and its views, projected from voxels of half the size.

    `noise` is the deviation of the Gaussian noise over the largest line integral.
    """
    fine = specimen(kind, 2 * voxels.side, 2 * voxels.planes, seed)
    lengths = {name: 2 * getattr(geometry, name) for name in ("columns", "rows", "source_distance")}
    centers = {name: 2 * getattr(geometry, name) + 0.5 for name in ("center", "center_row")}
    grid = Voxels(2 * voxels.side, 2 * voxels.planes, 2 * voxels.first - 0.5)
    views = ConeBeam(replace(geometry, **lengths, **centers), grid).forward(fine[None]) / 2
    views = views.reshape(-1, geometry.columns, 2, geometry.rows, 2).mean(axis=(2, 4))
    views += noise * views.max() * np.random.default_rng(seed).standard_normal(views.shape)
    return fine.reshape(voxels.side, 2, voxels.side, 2, -1, 2).mean(axis=(1, 3, 5)), views
