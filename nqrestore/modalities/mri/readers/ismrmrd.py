"""ISMRMRD files: a list of readouts, each with the counters that say where it belongs."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.formats.hdf5 import open_hdf5
from nqrestore.formats.limits import decoding
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.readers.assembly import assemble
from nqrestore.modalities.mri.readers.header import parse_headers
from nqrestore.modalities.mri.readers.readouts import HEAD, Readouts, user_counter
from nqrestore.modalities.mri.scan import Scan

# Flag n is bit n - 1.
_NOISE, _CALIBRATION_ONLY, _CALIBRATION_AND_IMAGING, _REVERSE, _PHASE_CORRECTION = (
    19,
    20,
    21,
    22,
    24,
)
# Motion navigators, feedback, dummy scans, surface coil correction and phase stabilisation.
_UNUSED = (23, *range(26, 32))

_FIELDS = {
    "coils": "active_channels",
    "samples": "number_of_samples",
    "pre": "discard_pre",
    "post": "discard_post",
    "center": "center_sample",
    "components": "trajectory_dimensions",
    "encoding": "encoding_space_ref",
    "dwell": "sample_time_us",
}
_COUNTERS = {"line": "kspace_encode_step_1", "partition": "kspace_encode_step_2"}
_COUNTERS |= {name: name for name in ("average", "repetition", "phase", "set", "contrast", "slice")}
_DIRECTIONS = ("slice_dir", "phase_dir", "read_dir")
_BATCH = 256


def find_ismrmrd(file: Any) -> list[str]:
    """The groups of an open HDF5 file that hold a header and readouts."""
    groups = {name: file.get(name) for name in file}
    return [
        name
        for name, group in groups.items()
        if hasattr(group, "keys")
        and {"xml", "data"} <= set(group)
        and "head" in (group["data"].dtype.names or ())
    ]


def read_ismrmrd(group: Any, has_trajectory: bool) -> Scan:
    """The scan in a group. `has_trajectory` says that one is given apart from the file."""
    path, records = Path(group.file.filename), group["data"]
    # Whole records, since asking HDF5 for the heads alone reads the samples too and leaks them.
    batches = range(0, len(records) or 1, _BATCH)
    heads = _heads(np.concatenate([records[at : at + _BATCH]["head"].copy() for at in batches]))
    read = partial(_records, path, records.name)

    def samples(numbers: Array) -> list[Array]:
        with decoding(path, "ISMRMRD"):
            return [
                np.asarray(values, np.float32).view(np.complex64).reshape(head["coils"], -1)
                for head, values in zip(heads[numbers], read(numbers)["data"], strict=True)
            ]

    def positions(numbers: Array) -> list[Array]:
        pairs = zip(heads[numbers], read(numbers)["traj"], strict=True)
        return [values.reshape(head["samples"], head["components"]) for head, values in pairs]

    readouts = Readouts(path, heads, samples, positions)
    return assemble("ISMRMRD", readouts, parse_headers(group["xml"]), has_trajectory)


def _records(path: Path, name: str, numbers: Array) -> Any:
    with open_hdf5(path) as file:
        return file[name][numbers]


def _heads(stored: Array) -> Array:
    heads = np.zeros(len(stored), HEAD)
    heads["number"] = np.arange(len(stored))
    for ours, theirs in _FIELDS.items():
        heads[ours] = stored[theirs]
    for ours, theirs in _COUNTERS.items():
        heads[ours] = stored["idx"][theirs]

    def has(*flags: int) -> Array:
        return np.asarray(stored["flags"] & np.uint64(sum(1 << (n - 1) for n in flags)) > 0)

    heads["noise"], heads["backward"] = has(_NOISE), has(_REVERSE)
    heads["navigator"] = has(_PHASE_CORRECTION)
    heads["reference"] = has(_CALIBRATION_ONLY, _CALIBRATION_AND_IMAGING) & ~has(_NOISE, *_UNUSED)
    heads["imaging"] = ~has(_NOISE, _PHASE_CORRECTION, *_UNUSED)
    heads["imaging"] &= has(_CALIBRATION_AND_IMAGING) | ~has(_CALIBRATION_ONLY)
    if "user" in (stored["idx"].dtype.names or ()):
        heads["user"] = user_counter(heads, stored["idx"]["user"])
    if {"position", *_DIRECTIONS} <= set(stored.dtype.names or ()):
        heads["position"] = stored["position"]
        heads["directions"] = np.stack([stored[name] for name in _DIRECTIONS], axis=1)
    return heads
