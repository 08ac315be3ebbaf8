"""The XML header of ISMRMRD, which fastMRI files carry too."""

from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np


@dataclass(frozen=True)
class Space:
    """A grid of pixels; both fields are in the order z, y, x."""

    matrix: tuple[int, ...]
    #: In millimetres; 0 where the header has none.
    field_of_view: tuple[float, ...]

    def pixel(self, axis: int) -> float:
        """The size of a pixel in millimetres; 0 where it is unknown."""
        return self.field_of_view[axis] / self.matrix[axis]


@dataclass(frozen=True)
class Limits:
    """The range of a phase-encoding counter, and its value at the centre of k-space."""

    minimum: int
    maximum: int
    center: int


@dataclass(frozen=True)
class Header:
    """What the first encoding of a scan says about its geometry."""

    encoded: Space
    recon: Space
    #: Of the counters along z and y.
    limits: tuple[Limits | None, Limits | None]
    cartesian: bool
    #: Whether calibration lines come from the imaging sequence itself, and so show the same image.
    calibration_is_data: bool
    #: The receiver's noise bandwidth as a share of its sampling rate.
    noise_bandwidth: float


def parse_header(dataset: Any) -> Header:
    """The header in an HDF5 dataset of text."""
    text = np.ravel(dataset[()])[0]
    root = ElementTree.fromstring(text.rstrip(b"\0") if isinstance(text, bytes) else text)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    encoded = _space(root.find("encoding/encodedSpace"))
    recon = root.find("encoding/reconSpace")
    limits = "encoding/encodingLimits/kspace_encoding_step_"
    mode = root.findtext("encoding/parallelImaging/calibrationMode", "").strip()
    return Header(
        encoded=encoded,
        recon=encoded if recon is None else _space(recon),
        limits=(_limits(root.find(limits + "2")), _limits(root.find(limits + "1"))),
        cartesian=root.findtext("encoding/trajectory", "cartesian").strip() == "cartesian",
        calibration_is_data=mode in ("embedded", "interleaved"),
        noise_bandwidth=float(root.findtext(".//relativeReceiverNoiseBandwidth") or 1) or 1,
    )


def _space(element: ElementTree.Element | None) -> Space:
    if element is None:
        raise ValueError("its header has no encodedSpace")
    return Space(
        tuple(max(1, int(element.findtext(f"matrixSize/{axis}", "1"))) for axis in "zyx"),
        tuple(float(element.findtext(f"fieldOfView_mm/{axis}", "0")) for axis in "zyx"),
    )


def _limits(element: ElementTree.Element | None) -> Limits | None:
    if element is None:
        return None
    limits = Limits(*(int(element.findtext(key, "0")) for key in ("minimum", "maximum", "center")))
    return limits if limits.maximum > 0 else None
