"""Phantoms of ellipsoids, and their exact cone-beam views. Lengths are shares of a radius."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nqrestore.modalities.ct.cone.geometry import ConeGeometry, Voxels


class Ellipsoid(NamedTuple):
    value: float
    semi_axes: tuple
    middle: tuple
    #: Degrees about z, y and x.
    turns: tuple = (0, 0, 0)

    def to_unit_ball(self, radius):
        turn = Rotation.from_euler("zyx", self.turns, degrees=True).as_matrix()
        return turn / (radius * np.array(self.semi_axes)), radius * np.array(self.middle)


LOPSIDED = (
    Ellipsoid(0.5, (0.66, 0.48, 0.7), (0.1, -0.08, 0.04), (25, 10, 0)),
    Ellipsoid(0.5, (0.2, 0.12, 0.25), (0.35, 0.1, 0.2), (-40, 0, 20)),
    Ellipsoid(-0.3, (0.12, 0.18, 0.14), (-0.2, -0.2, -0.25)),
    Ellipsoid(0.8, (0.08, 0.08, 0.08), (0.0, 0.2, -0.35)),
)


def circle(views, size, distance=3.0, arc=360, shift=(0, 0), tilt=0.0):
    """A square detector. The source is `distance` of its widths from the axis."""
    middle, angles = (size - 1) / 2, np.arange(views) * arc / views
    center, center_row = middle + shift[0], middle + shift[1]
    return ConeGeometry(angles, size, size, distance * size, center, center_row, tilt)


def cube(geometry):
    """Plane k is level with row k."""
    return Voxels(geometry.columns, geometry.rows, -geometry.center_row)


def volume(voxels, radius, ellipsoids=LOPSIDED, fine=2):
    """Each voxel's mean, as (y, x, z)."""
    total, offsets = np.zeros(voxels.shape, np.float32), (np.arange(fine) + 0.5) / fine - 0.5
    axes = -voxels.x, voxels.x, voxels.first + np.arange(voxels.planes)
    for each in ellipsoids:
        matrix, middle = each.to_unit_ball(radius)
        reach = radius * max(each.semi_axes) + 1
        near = [np.abs(a - m) <= reach for a, m in zip(axes, middle[[1, 0, 2]], strict=True)]
        y, x, z = np.ix_(*(a[n] for a, n in zip(axes, near, strict=True)))
        covered = 0
        for offset in np.stack(np.meshgrid(offsets, offsets, offsets), -1).reshape(-1, 3):
            dx, dy, dz = (
                np.float32(a - m) for a, m in zip((x, y, z), middle + offset, strict=True)
            )
            covered += sum((dx * a + dy * b + dz * c) ** 2 for a, b, c in np.float32(matrix.T)) < 1
        total[np.ix_(*near)] += each.value * covered / fine**3
    return total


def chords(geometry, radius, ellipsoids=LOPSIDED, fine=1):
    """Line integrals from the ends of each ray, sharing no formula with the projector.

    A pixel is the mean of `fine` x `fine` rays.
    """
    across, along = (
        (np.arange(count * fine) + 0.5) / fine - 0.5 - center
        for count, center in zip(
            geometry.shape[1:], (geometry.center, geometry.center_row), strict=True
        )
    )
    pixels = (across[:, None] + 1j * along) * np.exp(1j * np.radians(geometry.tilt))
    # Before the stage turns, the source is at (0, -D, 0) and the detector in the plane y = 0.
    source = np.array([0, -geometry.source_distance, 0])
    heading = np.stack([pixels.real, 0 * pixels.real, pixels.imag]).reshape(3, -1) - source[:, None]
    heading /= np.linalg.norm(heading, axis=0)
    views = np.zeros((len(geometry.angles), pixels.size))
    turns = Rotation.from_euler("z", geometry.angles[:, None], degrees=True).as_matrix()
    for each in ellipsoids:
        matrix, middle = each.to_unit_ball(radius)
        for view, turn in zip(views, turns, strict=True):
            p, d = (turn @ source - middle) @ matrix, matrix.T @ turn @ heading
            squared = np.einsum("ij,ij->j", d, d)
            inside = np.maximum((p @ d) ** 2 - squared * (p @ p - 1), 0)
            view += 2 * each.value * np.sqrt(inside) / squared
    return views.reshape(-1, geometry.columns, fine, geometry.rows, fine).mean(axis=(2, 4))
