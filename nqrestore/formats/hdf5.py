"""Datasets in HDF5 files."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing
from nqrestore.formats.limits import needing_extras
from nqrestore.formats.members import Member
from nqrestore.formats.notes import NOTES, notes_of, with_notes
from nqrestore.formats.picture import SPATIAL, Picture
from nqrestore.kernels.arrays import Array

_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


def open_hdf5(path: Path) -> Any:
    """The file, open for reading, also on file systems that have no locks."""
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)


def is_numeric(dataset: Any) -> bool:
    """Whether a dataset holds real or complex numbers."""
    numbers = dataset.dtype.kind in "biufc" or dataset.dtype.names in _COMPLEX_FIELDS
    return bool(numbers and dataset.shape is not None)


def require_filters(path: Path, dataset: Any) -> None:
    """Load the plug-ins that a compressed dataset needs, or name the one that is missing."""
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        code, _, _, name = settings.get_filter(index)
        if not h5py.h5z.filter_avail(code):
            with needing_extras(path):
                import hdf5plugin  # noqa: F401
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path} is compressed with the HDF5 filter {code} ({text_of(name)}), which is not "
                "installed. Point HDF5_PLUGIN_PATH at it, or repack the file with gzip."
            )


def load(dataset: Any, index: tuple[int, ...] = ()) -> Array:
    """A dataset's values, with a compound of real and imaginary parts made complex."""
    require_filters(Path(dataset.file.filename), dataset)
    values = np.asarray(dataset[index])
    if values.dtype.names is None:
        return values
    real, imaginary = (values[part] for part in values.dtype.names)
    result = real.astype(np.result_type(real.dtype, np.complex64))
    result.imag = imaginary
    return result


def text_of(value: Any) -> str:
    """Writers store text as str or bytes, alone or in a list."""
    parts = () if value is None else np.ravel(value).tolist()
    texts = (part.decode(errors="replace") if isinstance(part, bytes) else part for part in parts)
    return ":".join(str(text).strip() for text in texts)


def describe_dataset(dataset: Any) -> Member:
    """A numeric dataset's shape and type."""
    return Member(dataset.shape, "complex" if dataset.dtype.names else dataset.dtype.name)


def list_hdf5(path: Path) -> dict[str, Member]:
    """The numeric datasets, by their full paths, following links."""
    with open_hdf5(path) as file:
        return {name: describe_dataset(dataset) for name, dataset in _datasets(file, "", ())}


def _datasets(group: Any, prefix: str, ancestors: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    for key in group:
        item = group.get(key)  # None for a broken link.
        if isinstance(item, h5py.Dataset) and is_numeric(item):
            yield f"{prefix}/{key}", item
        elif isinstance(item, h5py.Group) and item not in (*ancestors, group):
            yield from _datasets(item, f"{prefix}/{key}", (*ancestors, group))


def read_hdf5(path: Path, member: str) -> Array | Picture:
    """A dataset; as a picture where its attributes name the axes or give Fiji's voxel size."""
    with open_hdf5(path) as file:
        dataset = file[member]
        values, attributes = load(dataset), dataset.attrs
        axes = text_of(attributes.get("axes")).lower()
        if axes.isalpha() and len(set(axes)) == len(axes) == values.ndim and "x" in axes:
            steps = zip(axes, np.ravel(attributes.get("spacing", ())), strict=False)
            spacing = {letter: float(step) for letter, step in steps if step > 0}
            unit = text_of(attributes.get("unit")) or None
            picture = Picture(values, axes, spacing=spacing, unit=unit)
            return with_notes(picture, attributes.get(NOTES))
        voxel = np.ravel(attributes.get("element_size_um", ())).tolist()
        if len(voxel) == values.ndim == 3 and min(voxel) > 0:
            return Picture(values, SPATIAL, None, dict(zip(SPATIAL, voxel, strict=True)), "um")
        return values


def write_hdf5(path: Path, picture: Picture) -> None:
    """Write the dataset /image, with the attributes axes, spacing (0 where unknown) and unit."""
    with replacing(path) as temporary, temporary.open("wb+") as raw, h5py.File(raw, "w") as file:
        _create(file, picture)[...] = picture.pixels


def stream_hdf5(path: Path, planes: Iterable[Array], template: Picture) -> None:
    """Write planes as they arrive."""
    with replacing(path) as temporary, temporary.open("wb+") as raw, h5py.File(raw, "w") as file:
        dataset = _create(file, template)
        for index, plane in enumerate(planes):
            dataset[index] = plane


def _create(file: Any, template: Picture) -> Any:
    dataset = file.create_dataset("image", template.pixels.shape, template.pixels.dtype)
    dataset.attrs["axes"] = template.axes
    if template.spacing:
        dataset.attrs["spacing"] = [template.spacing.get(letter, 0.0) for letter in template.axes]
    if template.unit:
        dataset.attrs["unit"] = template.unit
    dataset.attrs.update(notes_of(template))
    return dataset
