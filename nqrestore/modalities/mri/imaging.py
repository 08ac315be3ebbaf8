"""Calibrating a scan as a whole, and giving each of its images its virtual coils and maps."""

import math
from functools import partial

import numpy as np

from nqrestore.config.mri import FourierSettings
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.calibration.coils import find_receiver, mix
from nqrestore.modalities.mri.calibration.espirit import espirit_maps, folded_maps, is_folded
from nqrestore.modalities.mri.calibration.region import (
    USUAL_SIDE,
    covered_side,
    measured_points,
    suited_side,
)
from nqrestore.modalities.mri.calibration.scans import CalibrationRegions
from nqrestore.modalities.mri.encoding import Frame, Sampling, blank_frame, coil_mixing, encode
from nqrestore.modalities.mri.scan import Scan

# Slices that are searched for folding, which may show in only a few, such as those of the nose.
_SLICES_SEARCHED = 24


class FrameEncoder:
    def __init__(self, scan: Scan, settings: FourierSettings, automatic: bool) -> None:
        self._scan, self._real = scan, settings.assume_real
        kspace = scan.kspace[scan.brightest]
        sampling = self._sampling(scan.brightest, kspace)
        samples, frequencies = kspace[:, sampling.measured], sampling.frequencies()
        radii = np.linalg.norm(frequencies, axis=1)
        self.receiver = find_receiver(samples, radii, scan.noise, settings.virtual_coils)
        self.pools_phases = automatic if settings.pool_phases == "auto" else settings.pool_phases
        # Frames in time have few spokes each, so they are taken together.
        pooled_axes = "tp" if self.pools_phases else "t"
        #: The side of the calibration region.
        self.side = USUAL_SIDE if settings.calibration_size == "auto" else settings.calibration_size
        if settings.calibration_size == "auto" and automatic and scan.coils > 1 and not scan.maps:
            to_cells = np.divide(scan.grid, 2 * np.pi)
            self.side = suited_side(samples, frequencies * to_cells, self.receiver.noise_level)
            if scan.trajectory is not None:
                pooled = [*map(scan.trajectory_of, scan.across(scan.brightest, pooled_axes))]
                self.side = covered_side(np.stack(pooled) * to_cells, self.side)
        self._regions = CalibrationRegions(scan, self.side, pooled_axes)

    def shows_folding(self) -> bool:
        """Whether the calibration data of any slice needs a second set of maps."""
        scan = self._scan
        if scan.maps:
            return len(scan.maps) > 1
        if scan.coils == 1 or scan.trajectory is not None or self._real:
            return False
        slices = scan.across(scan.brightest, "sz")
        step = math.ceil(len(slices) / _SLICES_SEARCHED)
        searched = dict.fromkeys([scan.brightest, *slices[step // 2 :: step]])
        return any(map(self._is_folded, searched))

    def _is_folded(self, frame: Shape) -> bool:
        if (centre := self._regions.measured(frame)) is None:
            return False
        mixing = coil_mixing(centre.reshape(len(centre), -1), self.receiver)
        return is_folded(mix(mixing, centre), self.receiver.noise_level)

    def frame(self, frame: Shape, sets: int) -> Frame:
        """With at most this many sets of maps."""
        scan, kspace = self._scan, self._scan.kspace[frame]
        sampling = self._sampling(frame, kspace)
        given = np.array([maps[frame] for maps in scan.maps[:sets]])
        if not sampling.measured.any() or (scan.maps and not given.any()):
            return blank_frame(sampling, min(scan.coils, self.receiver.virtual_coils))
        maps = given if scan.maps else partial(self._estimated_maps, frame, sets)
        return encode(kspace, sampling, self.receiver, maps, self._real)

    def _estimated_maps(self, frame: Shape, sets: int, mixing: Array) -> Array:
        centre, grid = self._regions.find(frame, mixing), self._scan.grid
        if sets == 1:
            return espirit_maps(centre, grid, rough=self.side < USUAL_SIDE)[np.newaxis]
        return folded_maps(centre, grid, self.receiver.noise_level)

    def _sampling(self, frame: Shape, kspace: Array) -> Sampling:
        scan = self._scan
        measured = measured_points(kspace) if scan.sampled is None else scan.sampled[frame]
        trajectory = None if scan.trajectory is None else scan.trajectory_of(frame)
        return Sampling(scan.grid, measured, trajectory)
