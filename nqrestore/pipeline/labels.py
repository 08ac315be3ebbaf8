"""A piecewise constant result as a label image and a table of its regions."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nqrestore.config.files import REGIONS, beside
from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing
from nqrestore.formats.catalog import output_format
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import write_picture
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.layout import Layout
from nqrestore.solvers.refit.regions import FLATNESS, label_regions, region_sums

# The headers that place a picture in the world, or in a patient's study.
_PLACING = ("nifti", "fits", "geotiff", "dicom")


@dataclass(frozen=True)
class Segmentation:
    #: Numbered from 1 in reading order, in the smallest unsigned type that holds them.
    labels: Picture
    #: In pixels, by region.
    areas: Array
    #: The mean of each region: (channel, region).
    values: Array


def segment_picture(picture: Picture) -> Segmentation:
    layout, axes = Layout(picture), picture.axes.replace("c", "")
    labels = np.empty([picture.sizes[axis] for axis in axes], np.uint32)
    places = Layout(Picture(labels, axes))
    limit = FLATNESS * robust_span(picture.pixels.real)
    areas, values, first = [], [], 1
    for index in range(layout.count):
        image = layout.to_image(picture.pixels, index)
        regions = label_regions(image, limit)
        labels[places.region(index)] = regions + first
        areas.append(np.bincount(regions.ravel()))
        values.append(region_sums(image, regions) / areas[-1])
        first += len(areas[-1])
    numbers = labels.astype(np.min_scalar_type(first - 1))
    return Segmentation(
        labels_over(picture, numbers),
        np.concatenate(areas),
        np.concatenate(values, axis=1),
    )


def labels_over(picture: Picture, numbers: Array) -> Picture:
    """Labels that lie where the picture does, with nothing that describes its values."""
    headers = {key: picture.headers[key] for key in _PLACING if key in picture.headers}
    return Picture(
        numbers,
        picture.axes.replace("c", ""),
        spacing=picture.spacing,
        unit=picture.unit,
        headers={**headers, "labels": True},
        placement=picture.placement,
        interval=picture.interval,
    )


def check_lossless(path: Path) -> None:
    if output_format(path).title in ("JPEG", "WebP", "AVIF"):
        raise InputError(f"Cannot write labels to {path}: it would change them. Use .png or .tif.")


def write_segmentation(path: Path, segmentation: Segmentation) -> None:
    """The label image, and beside it the table."""
    labels, channels = segmentation.labels, len(segmentation.values)
    bits = output_format(path).bits
    if bits and len(segmentation.areas) >= 2**bits:
        raise InputError(
            f"{path} cannot number {len(segmentation.areas)} regions. "
            "Use .tif or .npy, or a larger --strength for fewer regions."
        )
    write_picture(path, labels, labels.pixels.dtype)
    names = ["value"] if channels == 1 else [f"value_{channel}" for channel in range(channels)]
    with replacing(beside(path, REGIONS)) as temporary, temporary.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["label", *names, "area"])
        rows = zip(segmentation.values.T, segmentation.areas, strict=True)
        for label, (values, area) in enumerate(rows, start=1):
            table.writerow([label, *(f"{value:.7g}" for value in values), area])
