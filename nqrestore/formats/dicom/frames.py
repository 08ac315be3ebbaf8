"""One frame of a DICOM file, wherever its attributes are kept."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nqrestore.formats.geometry import Placement, vector
from nqrestore.formats.picture import Picture, blank
from nqrestore.formats.units import known_steps
from nqrestore.kernels.arrays import Array

# The functional group in which an enhanced file keeps each attribute.
_GROUPS = {
    "PixelSpacing": "PixelMeasuresSequence",
    "SliceThickness": "PixelMeasuresSequence",
    "SpacingBetweenSlices": "PixelMeasuresSequence",
    "ImagePositionPatient": "PlanePositionSequence",
    "ImageOrientationPatient": "PlaneOrientationSequence",
    "RescaleSlope": "PixelValueTransformationSequence",
    "RescaleIntercept": "PixelValueTransformationSequence",
    "RescaleType": "PixelValueTransformationSequence",
    "TemporalPositionIndex": "FrameContentSequence",
    "NominalCardiacTriggerDelayTime": "CardiacSynchronizationSequence",
    "EffectiveEchoTime": "MREchoSequence",
    "RepetitionTime": "MRTimingAndRelatedParametersSequence",
    "DiffusionBValue": "MRDiffusionSequence",
    "ComplexImageComponent": "MRImageFrameTypeSequence",
    "FrameLaterality": "FrameAnatomySequence",
    "WindowCenter": "FrameVOILUTSequence",
    "WindowWidth": "FrameVOILUTSequence",
    "ImagerPixelSpacing": "FramePixelDataPropertiesSequence",
}
_NM_GEOMETRY = ("ImagePositionPatient", "ImageOrientationPatient")


@dataclass(frozen=True)
class Frame:
    #: The header of its file.
    dataset: Any
    index: int = 0

    def holder(self, keyword: str) -> Any:
        """The item that has the attribute for this frame, or else the file's header."""
        dataset = self.dataset
        for kind, index in (("PerFrame", self.index), ("Shared", 0)):
            groups = dataset.get(f"{kind}FunctionalGroupsSequence") or ()
            names = (_GROUPS.get(keyword), f"Unassigned{kind}ConvertedAttributesSequence")
            for name in names if index < len(groups) else ():
                if (items := name and groups[index].get(name)) and keyword in items[0]:
                    return items[0]
        detectors = dataset.get("DetectorInformationSequence") if keyword in _NM_GEOMETRY else None
        return detectors[0] if detectors else dataset

    def get(self, keyword: str) -> Any:
        return self.holder(keyword).get(keyword)

    def numbers(self, *keywords: str) -> Array:
        """The values of the first of the attributes that has any, and is well formed."""
        for keyword in keywords:
            try:
                if (value := self.get(keyword)) is not None and np.size(value):
                    return np.array(value, float).ravel()
            except (TypeError, ValueError):
                continue
        return np.zeros(0)

    def number(self, *keywords: str) -> float:
        """The same for one value; 0 if there is none."""
        return float(next(iter(self.numbers(*keywords)), 0))

    @property
    def rescale(self) -> tuple[float, float]:
        """The slope and intercept from stored values to the modality's."""
        slope = self.number("DoseGridScaling") or self.number("RescaleSlope") or 1.0
        return slope, self.number("RescaleIntercept")

    @cached_property
    def plane(self) -> Picture:
        """A blank picture with the frame's geometry."""
        pixel = np.resize(self.numbers("PixelSpacing", "ImagerPixelSpacing"), 2)
        depth = self.number("SpacingBetweenSlices") or self.number("SliceThickness")
        spacing = known_steps(dict(zip("zyx", [depth, *pixel], strict=True)), "zyx")
        pixels = blank((self.dataset.Rows, self.dataset.Columns))
        placement = self._placement() if pixel.all() else None
        return Picture(pixels, "yx", None, spacing, "mm" if spacing else None, placement=placement)

    def _placement(self) -> Placement | None:
        position, cosines = map(self.numbers, _NM_GEOMETRY)
        # Siemens tiles a volume's slices into one frame, whose position is that of no pixel.
        tiled = "MOSAIC" in (self.get("ImageType") or ())
        if tiled or position.size != 3 or cosines.size != 6:
            return None
        if np.linalg.norm(np.cross(cosines[:3], cosines[3:])) < 0.9:
            return None
        directions = {"x": vector(cosines[:3]), "y": vector(cosines[3:])}
        return Placement(vector(position), directions, patient=True).moved({"z": self.offset})

    @property
    def offset(self) -> float:
        """How far along the normal the frame lies from a position that all frames share."""
        if (offsets := self.numbers("GridFrameOffsetVector")).size > self.index:
            return float(offsets[self.index] - offsets[0])
        if "SliceVector" in self.dataset:
            step = self.number("SpacingBetweenSlices", "SliceThickness")
            return (float(self.numbers("SliceVector")[self.index]) - 1) * step
        return 0.0


def frames_of(dataset: Any) -> list[Frame]:
    return [Frame(dataset, index) for index in range(int(dataset.get("NumberOfFrames") or 1))]
