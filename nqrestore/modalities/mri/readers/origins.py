"""Arrays that come from a file of any format, or from Python."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from nqrestore.formats.limits import decoding
from nqrestore.formats.names import split_name
from nqrestore.formats.picture import numeric
from nqrestore.formats.registry import identify, read_array
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.readers import bare

#: A file's name, or the array itself.
Origin: TypeAlias = str | Path | Array
# A larger .npy file is left on disk.
_MAPPED_BYTES = 1 << 22


def format_of(source: Origin) -> str | None:
    return None if isinstance(source, np.ndarray) else identify(split_name(source)[0]).module


def array_of(source: Origin) -> Array:
    return numeric(source) if isinstance(source, np.ndarray) else read_array(source)


def view_of(source: Origin) -> Callable[[], Array]:
    """What gives the array, mapped from its file if that is a large one of complex numbers."""
    if not isinstance(source, np.ndarray) and format_of(source) == "npy":
        path, member = split_name(source)
        if member is None and path.stat().st_size > _MAPPED_BYTES:
            mapped = partial(np.load, path, mmap_mode="r")
            with decoding(path, "NumPy"):
                if np.iscomplexobj(mapped()):
                    return mapped
    array = array_of(source)
    return lambda: array


def as_complex(view: Callable[[], Array]) -> Callable[[], Array]:
    return view if np.iscomplexobj(view()) else view_of(bare.with_complex_values(view()))
