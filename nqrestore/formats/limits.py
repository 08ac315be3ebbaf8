"""What is refused before a file is decoded, and how a decoder's failure is told."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unicodedata import normalize

from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.quiet import quietly

#: The most values (pixels times channels) in one array: a 1024 x 1024 x 1024 volume.
MAX_VALUES = 2**30

#: The extra that installs each optional package.
EXTRAS = {
    "pydicom": "medical",
    "nibabel": "medical",
    "astropy": "astro",
    "rawpy": "camera",
    "pi_heif": "camera",
    "czifile": "microscopy",
    "liffile": "microscopy",
    "mrcfile": "microscopy",
    "nd2": "microscopy",
    "zarr": "zarr",
    "hdf5plugin": "hdf5",
    "twixtools": "siemens",
}


def describe_bytes(count: float) -> str:
    """A size as people write it, such as 1.5 GB."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count:.0f} bytes"


def describe_shape(shape: Iterable[int]) -> str:
    """A shape as people write it, such as 21 x 150 x 150."""
    return " x ".join(map(str, shape)) or "1"


def require_file(path: Path) -> None:
    """Refuse a name that is no file, pointing to a near one in the same folder."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if path.exists():
            return
        siblings = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    # BART's users are used to leaving out the extension.
    extended = sorted(name for name in siblings if name.startswith(f"{path.name}."))
    nearest = extended or difflib.get_close_matches(path.name, siblings, n=1, cutoff=0.8)
    hint = f"Did you mean '{nearest[0]}'?" if nearest else "Check the name and the folder."
    if nearest and normalize("NFC", nearest[0]) == normalize("NFC", path.name):
        hint = "A file there looks the same but encodes its accents otherwise. Copy its name."
    raise InputError(f"{path} does not exist. {hint}")


def check_size(path: Path, shape: Iterable[int]) -> None:
    """Refuse an array that is too large, given the shape that its header declares."""
    sizes = [int(size) for size in shape]
    if math.prod(sizes) > MAX_VALUES:
        raise InputError(
            f"{path} is too large: it declares {describe_shape(sizes)} values, and the limit is "
            f"{MAX_VALUES:,}. Crop it or split it into several files."
        )


@contextmanager
def needing_extras(path: Path) -> Iterator[None]:
    """Turn a missing optional package into the command that installs it."""
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in EXTRAS:
            raise
        raise InputError(
            f"{path} needs {package}. Install it with: pip install 'nqrestore[{EXTRAS[package]}]'"
        ) from error


@contextmanager
def decoding(path: Path, format_name: str) -> Iterator[None]:
    """`reading`, through a library that may be missing or may log harmless oddities."""
    with reading(path, format_name), needing_extras(path), quietly():
        yield


@contextmanager
def reading(path: Path, format_name: str) -> Iterator[None]:
    """Turn whatever a damaged file raises into a message that names the file."""
    try:
        yield
    except (InputError, InputWarning, ImportError):
        raise
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory. Crop it or split it.") from error
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: permission denied.") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"Cannot read {path} as {format_name} ({cause}). It may be damaged or cut short: "
            "copy or export it again."
        ) from error
