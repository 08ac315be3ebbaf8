"""What `nqrestore info` says about a CT scan."""

from pathlib import Path

import numpy as np

from nqrestore.formats.limits import describe_shape
from nqrestore.modalities.ct.geometry import pixel_at_axis
from nqrestore.modalities.ct.readers.reading import read_described_scan, read_scan
from nqrestore.modalities.ct.readers.scan import Stack


def describe(name: str, axes: str | None = None) -> dict[str, str] | None:
    facts = describe_ct(name)
    return facts and facts | {"command": "nqrestore ct"}


def describe_ct(name: str | Path) -> dict[str, str] | None:
    """Labelled facts, read from the headers; None for a file that does not say it is a scan."""
    is_folder = Path(name).is_dir()
    if is_folder and not any(Path(name).rglob("*.[tT][iI][fF]*")):
        return None
    scan = read_scan(name) if is_folder else read_described_scan(name)
    if scan is None:
        return None
    unit, angles = scan.unit or "", scan.angles
    facts = {
        "format": scan.title,
        "projections": f"{describe_shape(scan.projections.shape)} (view, row, detector)",
        "values": f"{scan.projections.dtype.name} "
        + ("counts" if scan.counts or scan.flats else "line integrals"),
        "flats": _count(scan.flats),
        "darks": _count(scan.darks),
        "angles": "not stored; give --angles"
        if angles is None or not angles.size
        else f"{angles.size} from {np.nanmin(angles):g} to {np.nanmax(angles):g} degrees",
        "beam": "parallel"
        if scan.source_distance is None
        else f"fan, source {scan.source_distance:g} {unit} from the axis",
        "rotation axis": "to be found" if scan.center is None else f"column {scan.center:g}",
    }
    if scan.pixel_size is not None:
        facts["pixel at the axis"] = f"{pixel_at_axis(scan):.4g} {unit}".strip()
    return facts


def _count(stack: Stack | None) -> str:
    if stack is None:
        return "none"
    return str(stack.shape[0]) if len(stack.stored_shape) == 3 else "1"
