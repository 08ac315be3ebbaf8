"""The command that reconstructs MRI."""

from nqrestore.cli.options import Setting, numbers
from nqrestore.cli.task import Task

_OPTIONS = [
    Setting(
        "--sampled",
        "degradation.sampled",
        "MASK",
        "Nonzero = measured; or a pattern such as regular:4,center=20. [default: from the data]",
    ),
    Setting("--maps", "degradation.maps", "FILE", "Coil sensitivities. [default: by ESPIRiT]"),
    Setting(
        "--map-sets",
        "degradation.map_sets",
        "auto|1|2",
        "2 unfolds an object wider than the field of view. [default: auto]",
    ),
    Setting(
        "--joint-frames",
        "degradation.joint_frames",
        "auto|N",
        "Solve up to N frames or echoes together; 1 keeps them apart. [default: auto]",
    ),
    Setting(
        "--data-consistency",
        "degradation.data_consistency",
        "SHARE",
        "Share of the residual to put back; 0 is smoothest. [default: 0.5 to 1; 0 with --weight]",
    ),
    Setting("--trajectory", "degradation.trajectory", "FILE", "For radial or spiral samples."),
    Setting(
        "--trajectory-unit",
        "degradation.trajectory_unit",
        "UNIT",
        "cycles-per-pixel (to 0.5), radians (to pi), cycles-per-image or per-metre. "
        "[default: detected]",
    ),
    Setting(
        "--size",
        "degradation.size",
        "N[,N...]",
        "The image that a trajectory encodes. [default: from the trajectory]",
        numbers,
    ),
    Setting(
        "--kspace-origin",
        "degradation.kspace_origin",
        "center|corner",
        "Where the zero frequency lies; a plain FFT puts it in the corner. [default: center]",
    ),
    Setting(
        "--image-origin",
        "degradation.image_origin",
        "center|corner",
        "Change it if the image comes out in four corners.",
    ),
    Setting(
        "--virtual-coils", "degradation.virtual_coils", "N", "Compress to N coils. [default: 16]"
    ),
    Setting(
        "--calibration-size",
        "degradation.calibration_size",
        "auto|N",
        "Estimate the maps from the central N x N of k-space. [default: auto]",
    ),
    Setting("--assume-real", "degradation.assume_real", None, "Solve for a real, signed image."),
    Setting("--complex", "degradation.complex", None, "Write the complex image."),
]

mri = Task(
    "mri",
    "Reconstruct MRI from raw k-space.\n\n"
    "Reads ISMRMRD, Siemens .dat, fastMRI, BART, MATLAB and NumPy files. A bare array is "
    "([coil,] y, x) unless --axes says otherwise: c counts coils and s slices.",
    "scan.h5 -o image.tif",
    lambda flags: {"degradation.kind": "fourier"},
    _OPTIONS,
    input_name="KSPACE",
).command()
