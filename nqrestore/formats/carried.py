"""The metadata that a picture carries, and the one warning about what an output leaves out."""

from collections.abc import Iterable
from pathlib import Path

from nqrestore.errors import warn
from nqrestore.formats.catalog import Format
from nqrestore.formats.picture import Picture

#: By the key of a header, or by a name for one of the picture's own fields. Under the header
#: `unread`, a reader lists what its file holds that no output can keep.
TITLES = {
    "alpha": "alpha channel",
    "spacing": "pixel spacing",
    "placement": "position in the patient",
    "calibration": "calibration of the values",
    "optics": "microscope optics",
    "channels": "channel names",
    "inverted": "white-at-zero display",
    "icc": "colour profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "iptc": "IPTC",
    "comment": "comment",
    "png_text": "PNG text",
    "tiff": "descriptive TIFF tags",
    "geotiff": "GeoTIFF tags",
    "imagej": "ImageJ notes",
    "ome": "OME acquisition details",
    "dicom": "DICOM patient and study details",
    "nifti_text": "NIfTI description",
    "fits": "FITS header",
}


def carried(picture: Picture) -> dict[str, str]:
    """The keys and titles of the metadata that the picture has."""
    fields = {
        "alpha": picture.alpha is not None,
        "spacing": picture.spacing,
        "placement": picture.placement and picture.placement.patient,
        "calibration": not picture.values.is_identity,
        "optics": picture.optics,
    }
    held = {**picture.headers, **fields}
    return {key: title for key, title in TITLES.items() if held.get(key)}


def warn_of_losses(path: Path, picture: Picture, written: Format, others: Iterable[str]) -> None:
    """Name what the input file had and the output lacks; `others` are the writer's own findings."""
    held, unread = carried(picture), picture.headers.get("unread", ())
    if written.bare:
        # A bare array is not expected to keep metadata, but its values must be right.
        held, unread = {key: held[key] for key in held.keys() & {"calibration"}}, ()
    elif not (picture.described or picture.headers) or "labels" in picture.headers:
        held = {}  # A reconstruction or a label image is no copy of an input picture.
    lost = [title for key, title in held.items() if key not in written.keeps.split()]
    if lost := list(dict.fromkeys([*lost, *others, *unread])):
        warn(f"{path} leaves out this metadata of the input: {', '.join(lost)}.")
