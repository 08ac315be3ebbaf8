"""The commands that restore pictures."""

from collections.abc import Mapping
from typing import Any

from nqrestore.cli.options import Setting
from nqrestore.cli.task import Task

_PSF_FORMS = "A file, gaussian:SIGMA[,SIGMA...][,size=N], disk:RADIUS or motion:LENGTH,DEGREES."
_PSF = Setting("--psf", "degradation.psf", "PSF", f"A blur to undo on the way. {_PSF_FORMS}")
_MORE_FORMS = (
    "Also widefield or confocal[:na=1.4,wavelength=0.52,index=1.515], stars, or beads:FILE. "
    "[default: auto, estimated from the picture]"
)
_BOUNDARY = Setting(
    "--boundary",
    "degradation.boundary",
    "unknown|reflect|periodic",
    "What lies beyond the frame. [default: unknown]",
)

deblur = Task(
    "deblur",
    "Undo camera shake, defocus or a known blur.",
    "photo.jpg -o sharp.png",
    lambda flags: {"degradation.kind": "blur"},
    [
        Setting(
            "--psf",
            "degradation.psf",
            "PSF",
            f"The blur, as a point spread function. {_PSF_FORMS} {_MORE_FORMS}",
        ),
        Setting(
            "--psf-size",
            "degradation.psf_size",
            "N",
            "The most pixels that the blur may span. [default: found from the picture]",
        ),
        Setting(
            "--save-psf",
            "degradation.save_psf",
            "FILE",
            "Write the PSF, in a form that --psf reads.",
        ),
        Setting(
            "--linear",
            "degradation.linear",
            None,
            "Undo the blur in linear light, taking the values as sRGB. [default: tested]",
        ),
        Setting(
            "--no-linear",
            "degradation.linear",
            None,
            "Undo the blur on the stored values.",
            lambda _: False,
        ),
        Setting(
            "--saturation",
            "degradation.saturation",
            "VALUE",
            "Values from this one up are clipped; `none` if none are. [default: detected]",
        ),
        Setting(
            "--psf-error",
            "degradation.psf_error",
            "SHARE",
            "How inexact the PSF is, from 0 to about 0.3. More calms ringing. [default: measured]",
        ),
        _BOUNDARY,
    ],
).command()

denoise = Task(
    "denoise",
    "Remove Gaussian, impulse or photon noise.",
    "noisy.png -o clean.png",
    lambda flags: {"degradation.kind": "identity"},
    [
        Setting(
            "--chroma-only",
            "chroma_only",
            None,
            "Remove colour noise only, and leave the brightness as it is.",
        )
    ],
).command()

inpaint = Task(
    "inpaint",
    "Fill in missing pixels.",
    "scratched.png -o whole.png --missing scratches.png",
    lambda flags: {"degradation.kind": "mask"},
    [Setting("--missing", "degradation.missing", "MASK", "Nonzero = missing; NaN is missing too.")],
).command()

upscale = Task(
    "upscale",
    "Enlarge, taking each input pixel as the mean of a block.",
    "small.png -o large.png --factor 2",
    lambda flags: {"degradation.kind": "downsample"},
    [
        Setting("--factor", "degradation.factor", "N", "The side of a block."),
        Setting(
            "--psf",
            "degradation.psf",
            "PSF",
            f"A blur before the blocks, or `point` for samples at their first pixels. {_PSF_FORMS}",
        ),
    ],
    needs="factor",
).command()


def _segmenting(flags: Mapping[str, Any]) -> dict[str, object]:
    blurred = flags["psf"] or flags["boundary"]
    return {"segment": True, "degradation.kind": "blur"} if blurred else {"segment": True}


segment = Task(
    "segment",
    "Restore and cut into flat regions, through a blur if one is given.\n\n"
    "Beside the label image goes LABELS.regions.csv, with each region's value and area.",
    "cells.png -o labels.png --psf gaussian:2",
    _segmenting,
    [_PSF, _BOUNDARY],
    outputs=[
        Setting("-o --output", "labels", "LABELS", "Where the label image goes."),
        Setting("--restored", "output", "FILE", "Also write the piecewise constant image."),
    ],
).command()
