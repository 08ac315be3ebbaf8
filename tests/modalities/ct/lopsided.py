"""A phantom with no symmetry, and its exact sinogram."""

import numpy as np

from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.phantoms import Ellipse

LOPSIDED = (
    Ellipse(0.5, 0.62, 0.45, 0.1, -0.08, 25),
    Ellipse(0.5, 0.2, 0.12, 0.35, 0.1, -40),
    Ellipse(-0.3, 0.12, 0.18, -0.2, -0.2),
)


def evenly(views, detectors, arc=180, center=None, source_distance=None):
    center = (detectors - 1) / 2 if center is None else center
    return Geometry(np.arange(views) * arc / views, detectors, center, source_distance)


def picture(size, ellipses=LOPSIDED, fine=4):
    """Each pixel's mean, with the image spanning the ellipses' square."""
    grid, radius = Grid((size * fine,) * 2), size * fine / 2
    x, y = grid.x / radius, grid.y[:, None] / radius
    layers = sum(each.value * each.covers(x, y) for each in ellipses)
    return layers.reshape(size, fine, size, fine).mean(axis=(1, 3))


def chords(geometry, size, ellipses=LOPSIDED):
    """Line integrals from the ends of each ray, sharing no formula with the projector."""
    t, along = geometry.radians[:, None], np.arange(geometry.detectors) - geometry.center
    target = along * np.exp(1j * t)
    heading = 1j * np.exp(1j * t) + 0 * along
    if geometry.source_distance is not None:
        heading = target - geometry.source_distance * (np.sin(t) - 1j * np.cos(t))
    heading, total = heading / np.abs(heading), 0
    for value, a, b, x, y, degrees in ellipses:
        turn = np.exp(-1j * np.radians(degrees))
        p, d = (target / (size / 2) - complex(x, y)) * turn, heading * turn
        p, d = p.real / a + 1j * p.imag / b, d.real / a + 1j * d.imag / b
        inside = np.maximum(np.abs(d) ** 2 - (p * d.conj()).imag ** 2, 0)
        total = total + value * size * np.sqrt(inside) / np.abs(d) ** 2
    return total


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def noisy(sinogram, sigma, seed=0):
    return sinogram + np.random.default_rng(seed).normal(0, sigma, sinogram.shape)
