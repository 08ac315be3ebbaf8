"""The `ct` command."""

from nqrestore.cli.options import Setting
from nqrestore.cli.task import Task


def _setting(name: str, metavar: str | None, help: str) -> Setting:
    return Setting(f"--{name}", f"degradation.{name.replace('-', '_')}", metavar, help)


ct = Task(
    "ct",
    "Reconstruct slices from a CT scan.\n\n"
    "SINOGRAM is a Data Exchange or NXtomo file, a Helsinki MATLAB struct, an MRC tilt series, a "
    "TIFF stack, a folder of frames, or an array (angle, [row,] detector).",
    "scan.h5 -o volume.tif",
    lambda flags: {"degradation.kind": "radon"},
    [
        _setting(
            "angles",
            "START:STOP|FILE",
            "Degrees, STOP excluded. [default: the file's own, or else 0:180]",
        ),
        _setting("center", "COLUMN", "The rotation axis's detector index. [default: found]"),
        _setting("tilt", "DEGREES", "The axis's tilt in the detector's plane. [default: found]"),
        _setting("size", "N", "The image's side in pixels. [default: the detector's width]"),
        _setting("views", "A:B:STEP", "Use only these views; ::10 is every tenth."),
        _setting("rows", "A:B:STEP", "Reconstruct only these detector rows."),
        _setting("preset", "scikit-image|matlab|astra|tomopy", "The tool that made the sinogram."),
        _setting("angle-unit", "degrees|radians", "The unit of the angles."),
        _setting("clockwise", None, "The stage turned the other way; mends a mirrored image."),
        _setting("flats", "FILE", "Frames of the open beam, as a file or folder."),
        _setting("darks", "FILE", "Frames with the beam off."),
        _setting("values", "counts|line-integrals", "What the input holds. [default: detected]"),
        _setting("remove-stripes", None, "Also apply a sorting-based stripe filter."),
        Setting(
            "--keep-rings",
            "degradation.remove_rings",
            None,
            "Do not remove ring artefacts.",
            lambda _: False,
        ),
        _setting(
            "row-coupling",
            "0..1",
            "How much to smooth across rows; 0 solves each alone. [default: measured]",
        ),
        _setting("source-distance", "D", "For a fan or cone: from the source to the axis."),
        _setting("detector-distance", "D", "For a fan or cone: from the axis to the detector."),
        _setting("cone", None, "Reconstruct a cone beam, not a stack of fans."),
        _setting(
            "center-row", "ROW", "For a cone: the row level with the source. [default: middle]"
        ),
        _setting("bin", "N", "For a cone: average N x N detector pixels."),
    ],
    input_name="SINOGRAM",
).command()
