"""Where pixels lie in the world. Their spacing and its unit are on the picture itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nqrestore.kernels.arrays import Array

Vector: TypeAlias = tuple[float, float, float]

#: The length of each unit that a spacing can be in.
MILLIMETRES = {"m": 1e3, "cm": 10.0, "mm": 1.0, "um": 1e-3, "nm": 1e-6}

_ALONG_THE_AXES: dict[str, Vector] = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}


def length_ratio(unit: str | None, wanted: str) -> float:
    """What turns lengths in a unit into the wanted one; 0 if that unit is no known length."""
    return MILLIMETRES.get(unit or "", 0) / MILLIMETRES[wanted]


def vector(values: ArrayLike) -> Vector:
    x, y, z = np.asarray(values, float).tolist()
    return x, y, z


@dataclass(frozen=True)
class Placement:
    """Pixel (x, y, z) is centred on origin + sum of index * spacing * direction over the axes."""

    #: The centre of the first pixel, in the picture's unit.
    origin: Vector = (0, 0, 0)
    #: For each of x, y and z, the unit vector along which its index grows. A single slice may
    #: leave z out.
    directions: Mapping[str, Vector] = field(default_factory=_ALONG_THE_AXES.copy)
    #: Whether the world is the patient's, as in DICOM: towards left, posterior and superior.
    #: Otherwise it is an instrument's, and medical formats say that the orientation is unknown.
    patient: bool = False

    def direction(self, letter: str) -> Array:
        """An axis's unit vector. One that is not given is normal to the other two."""
        if letter in self.directions:
            return np.array(self.directions[letter], float)
        first, second = {"x": ("y", "z"), "y": ("z", "x"), "z": ("x", "y")}[letter]
        return np.cross(self.directions[first], self.directions[second]).astype(float)

    def affine(self, spacing: Mapping[str, float]) -> Array:
        """The 4 x 4 matrix from (x, y, z, 1) indices to the world. An unknown spacing is 1."""
        matrix = np.eye(4)
        for column, letter in enumerate("xyz"):
            matrix[:3, column] = self.direction(letter) * spacing.get(letter, 1.0)
        matrix[:3, 3] = self.origin
        return matrix

    def moved(self, distances: Mapping[str, float]) -> "Placement":
        """With the origin moved along some axes, as a crop or a finer grid moves it."""
        shifts = (self.direction(letter) * distance for letter, distance in distances.items())
        return replace(self, origin=vector(sum(shifts, np.array(self.origin, float))))

    def renamed(self, letters: Mapping[str, str]) -> "Placement | None":
        """Under other letters for its axes; none if too few of them are still spatial."""
        kept = {old: new for old, new in letters.items() if {old, new} <= set("xyz")}
        directions = {new: vector(self.direction(old)) for old, new in kept.items()}
        return replace(self, directions=directions) if len(directions) > 1 else None


def split_affine(matrix: Array, *, patient: bool) -> tuple[Placement, dict[str, float]]:
    """The placement and the spacing whose `affine` is this matrix."""
    steps = dict(zip("xyz", np.linalg.norm(matrix[:3, :3], axis=0).tolist(), strict=True))
    directions = {letter: vector(matrix[:3, i] / steps[letter]) for i, letter in enumerate("xyz")}
    return Placement(vector(matrix[:3, 3]), directions, patient), steps
