"""A scanner's list of readouts, as ISMRMRD and Siemens files both hold it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.kernels.arrays import Array, Shape

#: The counters that tell separate images apart, with the letter of each one's axis.
SERIES = {"user": "u", "repetition": "t", "phase": "p", "set": "n", "contrast": "e", "slice": "s"}

# `number` is the readout's place in the file; `center` counts the discarded samples too.
_SIZES = ("number", "coils", "samples", "pre", "post", "center", "components")
_COUNTERS = ("encoding", "line", "partition", "average", *SERIES)
# A reference line serves the coil maps, and a navigator the ghost correction.
_FLAGS = ("imaging", "reference", "navigator", "noise", "backward")
HEAD = np.dtype(
    [
        *((name, "i4") for name in _SIZES + _COUNTERS),
        *((name, "?") for name in _FLAGS),
        ("dwell", "f4"),
        # How far along the readout the field of view is off centre, as a share of its width.
        ("offset", "f4"),
        # In DICOM's patient coordinates: the centre in millimetres, and the axes z, y and x.
        ("position", "f4", 3),
        ("directions", "f4", (3, 3)),
    ]
)
_BATCH = 256


@dataclass(frozen=True)
class Readouts:
    path: Path
    heads: Array
    #: For rising numbers, each readout's (coil, sample) values as they were stored.
    read_samples: Callable[[Array], list[Array]]
    #: The same for their (sample, component) positions, in the order x, y, z.
    read_positions: Callable[[Array], list[Array]] = lambda numbers: []

    def __len__(self) -> int:
        return len(self.heads)

    def __getitem__(self, field: str) -> Array:
        return np.asarray(self.heads[field])

    def where(self, chosen: Array | slice) -> "Readouts":
        return replace(self, heads=self.heads[chosen])

    @property
    def lengths(self) -> Array:
        """Without the samples to discard."""
        return np.asarray(self["samples"] - self["pre"] - self["post"])

    def batches(self) -> Iterator["Readouts"]:
        """Parts that are small enough to read at once."""
        return (self.where(slice(at, at + _BATCH)) for at in range(0, len(self), _BATCH))

    def samples(self) -> Iterator[Array]:
        """Each readout's (coil, sample) values in the order of time, without those to discard."""
        for batch in self.batches():
            for head, values in zip(batch.heads, self.read_samples(batch["number"]), strict=True):
                yield values[:, _kept(head)]

    def positions(self) -> Iterator[Array]:
        for batch in self.batches():
            for head, values in zip(batch.heads, self.read_positions(batch["number"]), strict=True):
                yield values[_kept(head)]


def _kept(head: Any) -> slice:
    return slice(head["pre"], head["samples"] - head["post"])


def user_counter(heads: Array, counters: Array) -> Array:
    """One number for the (readout, counter) user counters, if they tell like readouts apart.

    Converters also keep other things there, such as the centre line or a shot's number.
    """
    imaging = heads["imaging"]
    keys = np.stack([heads[name][imaging] for name in _COUNTERS], axis=1)
    distinct, own = len(np.unique(keys, axis=0)), counters[imaging]

    def makes_images(column: int) -> bool:
        """Whether the counter's values share their lines, as separate images do."""
        return own[:, column].any() and (
            len(np.unique(np.column_stack([keys, own[:, column]]), axis=0)) >= 1.5 * distinct
        )

    columns = [column for column in range(counters.shape[1]) if makes_images(column)]
    if not columns:
        return np.zeros(len(heads), int)
    return np.unique(counters[:, columns], axis=0, return_inverse=True)[1].ravel()


class Series:
    """The separate images of a scan: an axis for each counter that varies."""

    def __init__(self, imaging: Readouts, slices: Array) -> None:
        """`slices` lists the slice counters in the order that the output takes them."""
        values = {name: np.unique(imaging[name]) for name in SERIES} | {"slice": slices}
        self._values = {name: found for name, found in values.items() if len(found) > 1}
        self.letters = "".join(SERIES[name] for name in self._values)
        self.shape = tuple(map(len, self._values.values()))

    def split(self, readouts: Readouts) -> dict[Shape, Readouts]:
        """Each image's readouts. One with a counter that no image has goes to the nearest."""
        flat = np.zeros(len(readouts), int)
        for name, values in self._values.items():
            own, inverse = np.unique(readouts[name], return_inverse=True)
            flat = flat * len(values) + np.abs(own[:, None] - values).argmin(axis=1)[inverse]
        order = np.argsort(flat, kind="stable")
        found, firsts = np.unique(flat[order], return_index=True)
        return {
            tuple(map(int, np.unravel_index(index, self.shape))): readouts.where(members)
            for index, members in zip(found, np.split(order, firsts[1:]), strict=False)
        }
