"""What a scanner's header says of the encoding, and the XML in which ISMRMRD and fastMRI say it."""

from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from nqrestore.modalities.mri.calibration.epi import Trapezoid


@dataclass(frozen=True)
class Space:
    """A grid of pixels; both fields are in the order z, y, x."""

    matrix: tuple[int, ...]
    #: In millimetres; 0 where the header has none.
    field_of_view: tuple[float, ...] = (0, 0, 0)

    def pixel(self, axis: int) -> float:
        """The size of a pixel in millimetres; 0 where it is unknown."""
        return self.field_of_view[axis] / self.matrix[axis]

    def flattened(self) -> "Space":
        return Space((1, *self.matrix[1:]), self.field_of_view)


@dataclass(frozen=True)
class Limits:
    """The range of a phase-encoding counter, and its value at the centre of k-space."""

    minimum: int
    maximum: int
    center: int


@dataclass(frozen=True)
class Header:
    """One encoding of a scan."""

    encoded: Space
    recon: Space
    #: Of the counters along z and y.
    limits: tuple[Limits | None, Limits | None] = (None, None)
    #: By ISMRMRD's names: cartesian, epi, radial, goldenangle, spiral or other.
    trajectory: str = "cartesian"
    #: Whether calibration lines come from the imaging sequence itself, and so show the same image.
    calibration_is_data: bool = False
    #: The receiver's noise bandwidth as a share of its sampling rate; None if the noise scan's
    #: level cannot be compared with the data's.
    noise_bandwidth: float | None = 1.0
    #: The readout gradient, if its ramps are sampled.
    ramps: Trapezoid | None = None


def parse_headers(dataset: Any) -> list[Header]:
    """Each encoding of the header in an HDF5 dataset of text."""
    text = np.ravel(dataset[()])[0]
    root = ElementTree.fromstring(text.rstrip(b"\0") if isinstance(text, bytes) else text)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    bandwidth = float(root.findtext(".//relativeReceiverNoiseBandwidth") or 1) or 1
    return [_header(each, bandwidth) for each in root.findall("encoding") or [root]]


def _header(encoding: ElementTree.Element, noise_bandwidth: float) -> Header:
    encoded, recon = _space(encoding.find("encodedSpace")), encoding.find("reconSpace")
    limits = "encodingLimits/kspace_encoding_step_"
    mode = encoding.findtext("parallelImaging/calibrationMode", "").strip()
    return Header(
        encoded=encoded,
        recon=encoded if recon is None else _space(recon),
        limits=(_limits(encoding.find(limits + "2")), _limits(encoding.find(limits + "1"))),
        trajectory=encoding.findtext("trajectory", "cartesian").strip(),
        calibration_is_data=mode in ("embedded", "interleaved"),
        noise_bandwidth=noise_bandwidth,
        ramps=_ramps(encoding),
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


def _ramps(encoding: ElementTree.Element) -> Trapezoid | None:
    """From the parameters of a ConventionalEPI trajectory."""
    parameters = encoding.findall("trajectoryDescription/*[name]")
    given = {each.findtext("name"): each.findtext("value") or "0" for each in parameters}
    names = ["rampUpTime", "flatTopTime", "rampDownTime", "acqDelayTime", "numSamples", "dwellTime"]
    up, flat, down, delay, count, dwell = (float(given.get(name, 0)) for name in names)
    return Trapezoid(up, flat, down, delay, count * dwell) if up * down * count * dwell else None
