"""Opening a scan, or its flats and darks, by name."""

from dataclasses import replace
from pathlib import Path

from nqrestore.errors import InputError
from nqrestore.formats.limits import decoding, describe_shape
from nqrestore.formats.members import choose_member
from nqrestore.formats.names import split_name
from nqrestore.formats.registry import identify, list_members, read_array
from nqrestore.modalities.ct.readers.scan import Scan, Stack, in_memory
from nqrestore.modalities.ct.readers.tilt_series import find_angle_file, read_tilt_series


def read_described_scan(name: str | Path) -> Scan | None:
    """The scan in a file whose layout says that it is one; None for any other file."""
    path, member = split_name(name)
    found = identify(path)
    with decoding(path, found.title):
        if found.module == "hdf5":
            from nqrestore.modalities.ct.readers.exchange import read_exchange
            from nqrestore.modalities.ct.readers.nexus import read_nexus

            return read_nexus(path, member) or read_exchange(path, member)
        if found.module == "mrc" and find_angle_file(path):
            return read_tilt_series(path)
        if found.module == "mat":
            from nqrestore.modalities.ct.readers.helsinki import read_helsinki

            return read_helsinki(path, member)
    return None


def read_scan(name: str | Path) -> Scan:
    """A scan in any format; a bare array is taken as (angle, [row,] detector)."""
    if Path(name).is_dir():
        from nqrestore.modalities.ct.readers.folders import read_folder

        return read_folder(Path(name))
    if scan := read_described_scan(name):
        return scan
    path = split_name(name)[0]
    if (found := identify(path)).module == "mrc":
        with decoding(path, found.title):
            return read_tilt_series(path)
    return Scan("bare array", read_stack(name))


def read_stack(name: str | Path) -> Stack:
    """The frames in a file or folder. TIFF, HDF5 and .npy stay on disk until rows are asked for."""
    from nqrestore.modalities.ct.readers.folders import frame_files
    from nqrestore.modalities.ct.readers.frames import frame_stack, npy_stack

    path, member = split_name(name)
    if path.is_dir():
        return frame_stack(frame_files(path))
    found = identify(path)
    with decoding(path, found.title):
        if found.module == "hdf5":
            from nqrestore.modalities.ct.readers.datasets import dataset_stack

            # As if sparse, since the limit on an array's size is for those that are read whole.
            members = {key: each._replace(sparse=True) for key, each in list_members(path).items()}
            return dataset_stack(path, choose_member(path, members, member))
        if found.module == "tiff":
            return frame_stack([path], tiff=True)
        stack = npy_stack(path) if found.module == "npy" else None
    return stack or in_memory(read_array(name))


def as_fields(stack: Stack, projections: Stack, role: str, *, on_side: bool = False) -> Stack:
    """Flats or darks, whose two axes may be one frame or the frames of a single row.

    `on_side` says that the frames are stored with the rotation axis along their rows.
    """
    _, rows, columns = projections.shape
    if len(stack.stored_shape) == 2 and rows > 1:
        stack = replace(stack, axes="yx")
    if on_side:
        stack = replace(stack, axes=stack.axes.replace("yx", "xy"))
    if not stack.axes or stack.shape[1:] != (rows, columns):
        raise InputError(
            f"The {role} are {describe_shape(stack.stored_shape)}, but a projection is "
            f"{rows} x {columns}. Give {role} from the same detector, binning and crop."
        )
    return stack
