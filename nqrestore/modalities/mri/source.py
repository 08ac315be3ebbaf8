"""A scan as the pipeline's pieces: one for each slice, or for its frames or echoes together."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nqrestore.config.mri import FourierSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.names import is_bart
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array, magnitudes
from nqrestore.kernels.statistics import robust_peak
from nqrestore.modalities.inputs import Inputs, with_pixel_size
from nqrestore.modalities.mri.candidates import KspaceTuner, is_textured
from nqrestore.modalities.mri.encoding import KspaceObservation, observe_frames
from nqrestore.modalities.mri.geometry import as_planes, without_oversampling, zoom
from nqrestore.modalities.mri.imaging import FrameEncoder
from nqrestore.modalities.mri.loading import load_scan
from nqrestore.modalities.mri.memory import Memory
from nqrestore.modalities.mri.operators.fourier import as_channels, complex_pictures, resize_centred
from nqrestore.modalities.mri.output import (
    Pieces,
    joint_axis,
    kspace_picture,
    output_template,
    placed,
)
from nqrestore.modalities.mri.scan import Scan
from nqrestore.modalities.mri.simulation import simulate_scan
from nqrestore.modalities.source import Region, Source
from nqrestore.solvers.driver import Monitor, Solution
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe

_MOST_JOINT_FRAMES = 32
# Real trajectories are inexact: two spirals with clean images leave up to 12% of the signal.
# Of twelve simulated scans with a wrong trajectory or size, which came later, eleven exceed it.
_TRAJECTORY_ERROR = 0.15
# Frames with more of k-space than this gain little from one another.
_NEARLY_FULL = 0.9


class _Piece(NamedTuple):
    observation: KspaceObservation
    #: Each frame's `Frame.gain`.
    gains: list[Array]


class KspaceSource(Source):
    tuner = KspaceTuner()
    misfit_advice = (
        "Check --maps, --trajectory and --size where given, and try --map-sets 2 if the object is "
        "wider than the field of view. Motion, off-resonance and gradient delays are not modelled."
    )

    def __init__(self, config: Config, inputs: Inputs) -> None:
        assert isinstance(config.degradation, FourierSettings)
        self.config, self._settings, self._memory = config, config.degradation, Memory(config)
        _check(config, self._settings)
        self._automatic = any(term.weight == "auto" for term in config.terms)
        self._writes_bart = config.output is not None and is_bart(Path(config.output))
        if config.simulate:
            scan, self.clean = simulate_scan(config, self._settings, inputs)
        else:
            scan, self._settings = load_scan(config, self._settings, inputs, self._automatic)
        scan = without_oversampling(scan)

        places = list(range(len(scan.series) + len(scan.grid)))
        if self._writes_bart and scan.bart_dimensions:
            places = list(scan.bart_dimensions[: len(places)])
        template = output_template(scan, places, self._depth())
        if self.clean is not None:
            template = replace(template, unit=None)
        self.template = placed(with_pixel_size(template, config.pixel_size), scan)
        self._scan, across = as_planes(scan, self._memory.store)
        if across is not None:
            places.insert(len(scan.series), places.pop(len(scan.series) + across))
        self._places = places
        self._divide(1)
        if scan.trajectory is not None:
            self.model_error = _TRAJECTORY_ERROR
            self.preamble = (
                f"Reconstructing {describe_shape(scan.grid)} pixels from "
                f"{describe_shape(scan.points)} samples along a trajectory, for each coil."
            )

    def _depth(self) -> np.dtype[np.generic]:
        if self._settings.complex:
            return np.dtype(np.complex64)
        return np.dtype(np.float32) if self.clean is None else self.clean.pixels.dtype

    def _divide(self, together: int) -> None:
        self._pieces = Pieces(self._scan, self._places, together)
        self.count = self._pieces.count
        by_plane = len(self._scan.series) == 1 and self._places[0] == 0 and not self._pieces.joint
        self.streams = by_plane and self.template.pixels.nbytes > self._memory.store

    def calibrate(self) -> None:
        scan, asked = self._scan, self._settings
        self._encoder = FrameEncoder(scan, asked, self._automatic)
        sets = asked.map_sets
        if sets == "auto":
            sets = 2 if self._automatic and self._encoder.shows_folding() else 1
            self.remark = "Took a second set of coil maps." * (sets > 1)
        if len(scan.maps) > sets:
            warn(f"{asked.maps} has {len(scan.maps)} sets of maps, and {sets} of them are used.")
        fitting = self._memory.frames_that_fit(scan, sets, min(scan.coils, asked.virtual_coils))
        is_open = self._automatic and self.config.terms[0].kind == "auto"
        is_open &= self.config.algorithm.kind in ("auto", "admm")
        together = asked.joint_frames
        if together == "auto":
            axis, together = joint_axis(scan), 1
            suited = is_open and not (asked.assume_real or self.config.segment)
            if suited and axis is not None and _is_undersampled(scan):
                together = min(scan.series_shape[axis], fitting, _MOST_JOINT_FRAMES)
        share = asked.data_consistency
        if share == "auto":
            share = _data_consistency(scan) if is_open else 0.0
        self._settings = asked.but(
            calibration_size=self._encoder.side,
            map_sets=sets,
            joint_frames=together,
            pool_phases=self._encoder.pools_phases,
            data_consistency=share,
        )
        self.config = self.config.but(degradation=self._settings)
        self._divide(together)
        self._brightest = self._pieces.holding(scan.brightest)
        self._kept: dict[int, _Piece] = {}

    def _piece(self, index: int) -> _Piece:
        """Only the piece last asked for is kept."""
        if index not in self._kept:
            self._kept.clear()
            sets, real = int(self._settings.map_sets), self._settings.assume_real
            frames = [self._encoder.frame(frame, sets) for frame in self._pieces.frames(index)]
            frames = [each.with_sets(max(len(other.gain) for other in frames)) for each in frames]
            sigma = self._encoder.receiver.sigma
            observation = observe_frames(frames, sigma, real=real, joint=self._pieces.joint)
            self._kept[index] = _Piece(observation, [frame.gain for frame in frames])
        return self._kept[index]

    def observe(self, index: int) -> Observation:
        return self._piece(index).observation

    def typical(self) -> Observation:
        return self.observe(self._brightest)

    def peak(self, typical: Observation) -> float:
        return robust_peak(magnitudes(typical.observed().astype(np.float64)))

    def solve(
        self,
        index: int,
        observation: Observation,
        recipe: Recipe,
        start: Array | None,
        monitor: Monitor,
    ) -> Solution:
        solution = super().solve(index, observation, recipe, start, monitor)
        share = float(self._settings.data_consistency)
        if not (share and is_textured(recipe)):
            return solution
        residual = observation.data - observation.operator.forward(solution.image)
        return replace(solution, image=solution.image + share * observation.direct(residual))

    def render(self, image: Array, index: int) -> Array:
        scan, real = self._scan, self._settings.assume_real
        pictures = image if real else complex_pictures(image)
        frames = pictures.swapaxes(0, 1) if self._pieces.joint else [pictures]

        def rendered(sets: Array, gain: Array) -> Array:
            parts = zoom(np.sum(gain * sets, axis=1), scan.zoomed or scan.grid)
            first, *others = resize_centred(parts, scan.image_shape)
            if real:
                return np.asarray(first.real)
            size = np.hypot(np.abs(first), np.abs(others[0])) if others else np.abs(first)
            if not self._settings.complex:
                return np.asarray(size)
            return np.asarray(size * np.exp(1j * np.angle(first)) if others else first)

        return self._pieces.to_output(np.stack([*map(rendered, frames, self._piece(index).gains)]))

    def embed(self, pixels: Array, index: int) -> Array:
        scan, gains = self._scan, self._piece(index).gains
        frames = self._pieces.from_output(pixels[self.region(index)])
        frames = zoom(resize_centred(frames, scan.zoomed or scan.grid), scan.grid)
        pictures = np.zeros((len(gains[0]), *frames.shape), complex)
        for number, gain in enumerate(each[0, 0] for each in gains):
            # The solver's image is nearly real where the maps carry the phase, as a magnitude is.
            gain = gain if np.iscomplexobj(pixels) else np.abs(gain)
            pictures[0, number] = frames[number] / np.where(gain, gain, np.inf)
        pictures = pictures if self._pieces.joint else pictures[:, 0]
        return pictures.real if self._settings.assume_real else as_channels(pictures)

    def region(self, index: int) -> Region:
        return self._pieces.region(index)

    def measured(self) -> Picture:
        return kspace_picture(self._scan, self._writes_bart)


def _data_consistency(scan: Scan) -> float:
    """The share of the residual to put back.

    Against the noiseless object it is best left out, and against a full scan best put back: half
    is best for the sum of both errors. Fewer samples than pixels bring less noise, and bear more.
    """
    return round(1 - min(1, scan.share * scan.coils) / 2, 2)


def _is_undersampled(scan: Scan) -> bool:
    return scan.trajectory is not None or scan.share < _NEARLY_FULL


def _check(config: Config, settings: FourierSettings) -> None:
    if config.bounds not in ("auto", None, (None, None)) and not settings.assume_real:
        raise InputError("A complex image has no bounds. Leave them out, or add --assume-real.")
    if config.noise == "poisson" or config.fidelity.kind == "poisson":
        raise InputError("K-space holds no photon counts. Use Gaussian noise and the l2 fidelity.")
