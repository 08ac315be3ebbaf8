"""Every modality, by the degradations that it serves."""

from pkgutil import resolve_name
from typing import NamedTuple

from nqrestore.config.schema import Config
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.source import Source


class Modality(NamedTuple):
    """Its parts are named as module:object, so that a photograph does not wait for HDF5."""

    degradations: tuple[str, ...]
    #: Takes a config and its inputs, and returns a `Source`.
    opener: str
    #: Takes a file's name and its axes, and returns facts for `info`; None for another's file.
    describer: str | None = None


#: In the order in which `info` asks them about a file.
MODALITIES = (
    Modality(("radon",), "ct.source:open_slices", "ct.description:describe"),
    Modality(("fourier",), "mri.source:KspaceSource", "mri.description:describe"),
    Modality(("matrix",), "matrix.source:MatrixSource"),
    Modality(
        ("identity", "blur", "mask", "downsample"),
        "pictures.source:PictureSource",
        "pictures.description:describe",
    ),
)


def open_source(config: Config, inputs: Inputs) -> Source:
    """Read a job's input. It still has to be calibrated."""
    (modality,) = (each for each in MODALITIES if config.degradation.kind in each.degradations)
    source: Source = resolve_name(f"{__package__}.{modality.opener}")(config, inputs)
    return source


def describe_file(name: str, axes: str | None = None) -> dict[str, str]:
    """What is in a file and how a job would read it, as labelled lines of text.

    The first modality that names a command for the file has the last word.
    """
    facts = {"file": name}
    for modality in MODALITIES:
        if modality.describer and "command" not in facts:
            facts |= resolve_name(f"{__package__}.{modality.describer}")(name, axes) or {}
    return facts
