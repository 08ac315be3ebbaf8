"""What `nqrestore info` says about k-space."""

from pathlib import Path

from nqrestore.config.mri import FourierSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.description import describe_container
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.names import split_name
from nqrestore.formats.registry import list_members
from nqrestore.modalities.budget import INTERPRETER_BYTES
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.mri.calibration.scans import CalibrationRegions
from nqrestore.modalities.mri.loading import load_scan
from nqrestore.modalities.mri.readers.assembly import MissingTrajectoryError
from nqrestore.modalities.mri.readers.reading import holds_kspace
from nqrestore.modalities.mri.readers.siemens import is_siemens
from nqrestore.modalities.mri.scan import Scan

_SERIES = {"s": "slices", "t": "frames", "e": "echoes", "p": "phases", "n": "sets"}


def describe(name: str, axes: str | None = None) -> dict[str, str] | None:
    siemens = is_siemens(split_name(name)[0])
    facts = {"format": "Siemens raw data"} if siemens else describe_container(name)
    try:
        kspace = describe_mri(name, axes)
    except MissingTrajectoryError as error:
        return facts | {"command": "nqrestore mri", "as k-space": str(error)}
    except InputError as error:
        if siemens or (facts["format"] == "HDF5" and not list_members(split_name(name)[0])):
            raise
        # Complex values may as well be a picture.
        return facts | {"as k-space": str(error)}
    return kspace and facts | kspace | {"command": "nqrestore mri"}


def describe_mri(name: str | Path, axes: str | None = None) -> dict[str, str] | None:
    """How `nqrestore mri` would read a file, by label; None if it is not k-space."""
    if not holds_kspace(name):
        return None
    # One pass over the scan is enough, so none of it need stay in memory.
    config = Config(input=str(name), axes=axes, max_memory=int(INTERPRETER_BYTES))
    scan, _ = load_scan(config, FourierSettings(), Inputs())
    series = zip(scan.series, scan.series_shape, strict=True)
    counts = ", ".join(f"{size} {_SERIES.get(axis, f'along {axis}')}" for axis, size in series)
    lines = {"k-space": f"{describe_shape(scan.points)} ({scan.title})", "coils": str(scan.coils)}
    if counts:
        lines["series"] = counts
    lines |= _sampling(scan)
    if scan.noise is not None:
        lines["noise scan"] = f"{scan.noise.samples.shape[1]:,} samples a coil, used for whitening"
    lines["image"] = describe_shape(scan.image_shape)
    if scan.image_shape != scan.grid:
        lines["image"] += f", from {describe_shape(scan.grid)} encoded"
    if scan.spacing:
        lines["pixel"] = " x ".join(f"{step:.4g}" for step in scan.spacing.values()) + " mm"
    return lines


def _sampling(scan: Scan) -> dict[str, str]:
    if scan.trajectory is not None:
        return {"sampling": "along the trajectory in the file"}
    share = scan.share
    lines = {"sampling": f"Cartesian, {share:.1%} measured ({1 / share:.3g} times accelerated)"}
    if scan.coils > 1:
        centre = CalibrationRegions(scan).measured(tuple(size // 2 for size in scan.series_shape))
        lines["calibration"] = "none" if centre is None else describe_shape(centre.shape[1:])
    return lines
