"""From the raw samples of one image, or of several frames, to the observation of the solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.calibration.coils import (
    Receiver,
    covariance,
    mix,
    outer_noise,
    strongest_combinations,
)
from nqrestore.modalities.mri.operators.fourier import CartesianFourier, CoilEncoding
from nqrestore.modalities.mri.operators.frames import JointEncoding
from nqrestore.modalities.mri.operators.nufft import NonCartesianFourier
from nqrestore.solvers.observation import Observation

Encoder: TypeAlias = CoilEncoding | JointEncoding

# Where given maps are weaker than this, the direct image does not divide by them in full.
_WEAKEST_POWER = 1e-2


@dataclass(frozen=True)
class Sampling:
    """Where in k-space an image of this shape was measured."""

    shape: Shape
    #: On the centred grid, or among the points of the trajectory.
    measured: Array
    #: (*points, axis) in radians per pixel; None on a grid.
    trajectory: Array | None = None

    def frequencies(self) -> Array:
        """Those of the measured samples, as (sample, axis) in radians per pixel."""
        return self.operator(None, real=False).frequencies

    def operator(self, maps: Array | None, real: bool) -> CoilEncoding:
        if self.trajectory is None:
            return CartesianFourier(self.measured, maps, real)
        return NonCartesianFourier(self.trajectory[self.measured], self.shape, maps, real)


@dataclass(frozen=True)
class KspaceObservation(Observation):
    """Its data is (coil, sample)."""

    operator: Encoder

    @classmethod
    def of(cls, operator: Encoder, samples: Array, sigma: float | None) -> "KspaceObservation":
        direct = partial(zero_filled, operator)
        return cls(operator, samples, direct, sigma=sigma, periodic=True, joint_axes=(0,))

    @property
    def radii(self) -> Array:
        """Each sample's distance from the centre of k-space."""
        return np.asarray(np.linalg.norm(self.operator.frequencies, axis=1))

    def showing(self, weights: Array) -> Observation:
        """With an operator that lacks the other samples, since weights would slow its K'K."""
        kept = weights[0] > 0
        return self.of(
            self.operator.only(kept), np.ascontiguousarray(self.data[:, kept]), self.sigma
        )


@dataclass(frozen=True)
class Frame:
    """One image's samples in virtual coils, with those coils' maps."""

    samples: Array
    sampling: Sampling
    #: (set, coil, *grid); None for one coil that sees every pixel alike.
    maps: Array | None
    #: A (set, set, *grid) matrix from the solver's pictures to parts of the scan's image, whose
    #: squares add up. It undoes what whitening did to the shading, puts back the phase that the
    #: maps took, and is zero where no coil sees anything.
    gain: Array

    def with_sets(self, count: int) -> "Frame":
        """With empty sets added, to match the other frames of a series."""
        if self.maps is None or not (extra := count - len(self.maps)):
            return self
        rest = [(0, 0)] * (self.maps.ndim - 2)
        maps = np.pad(self.maps, [(0, extra), (0, 0), *rest])
        return replace(self, maps=maps, gain=np.pad(self.gain, [(0, extra), (0, extra), *rest]))


def coil_mixing(samples: Array, receiver: Receiver) -> Array:
    """The matrix that whitens the coils of (coil, sample) data, and compresses them if need be."""
    mixing = receiver.whitening
    if len(samples) <= receiver.virtual_coils:
        return mixing
    whitened = mixing @ covariance(samples) @ mixing.conj().T
    return np.asarray(strongest_combinations(whitened, receiver.virtual_coils) @ mixing)


def encode(
    kspace: Array,
    sampling: Sampling,
    receiver: Receiver,
    maps: Array | Callable[[Array], Array],
    real: bool,
) -> Frame:
    """`maps` are (set, coil, *grid), or are estimated on request for coils mixed by a matrix."""
    samples, rank = kspace[:, sampling.measured], len(sampling.shape)
    mixing = coil_mixing(samples, receiver)
    samples = mix(mixing, samples)
    if not callable(maps):
        maps = np.stack([mix(mixing, each) for each in maps])
        peak = np.abs(maps).max()
        strength = np.linalg.norm(maps / peak, axis=1) * peak
        diagonal = np.eye(len(maps), dtype=np.float32).reshape(len(maps), -1, *[1] * rank)
        gain = diagonal * (strength > 0) / strength.max()
        return Frame(samples, sampling, maps / strength.max(), gain)
    if len(kspace) == 1:
        return Frame(samples, sampling, None, np.ones((1, 1, *[1] * rank), np.float32))
    estimated = maps(mixing)
    unmixed = [mix(np.linalg.pinv(mixing), each) for each in estimated]
    gain = _triangular_factor(unmixed)
    if not real:
        gain = gain * np.exp(1j * np.angle(mix(receiver.reference, unmixed[0])))
    return Frame(samples, sampling, estimated, gain)


def blank_frame(sampling: Sampling, coils: int) -> Frame:
    """Where nothing is known of an image: as if the coils had measured zeros."""
    sampling = replace(sampling, measured=np.ones_like(sampling.measured))
    maps = None if coils == 1 else np.full((1, coils, *sampling.shape), coils**-0.5, np.complex64)
    samples = np.zeros((coils, sampling.measured.size), np.complex64)
    return Frame(samples, sampling, maps, np.zeros((1, 1, *sampling.shape), np.float32))


def _triangular_factor(sets: Sequence[Array]) -> Array:
    """R of the QR factorisation of one or two sets of (coil, *grid) maps, at each pixel."""
    first = np.linalg.norm(sets[0], axis=0)
    if len(sets) == 1:
        return np.asarray(first[np.newaxis, np.newaxis])
    shared = np.sum(sets[0].conj() * sets[1], axis=0) / np.where(first, first, np.inf)
    own = np.sqrt(np.maximum(np.linalg.norm(sets[1], axis=0) ** 2 - np.abs(shared) ** 2, 0))
    return np.array([[first, shared], [np.zeros_like(own), own]])


def observe_frames(
    frames: Sequence[Frame], sigma: float | None, *, real: bool, joint: bool
) -> KspaceObservation:
    """Of the one frame, unless `joint`. Without a sigma, the edge of k-space gives it."""
    operators = [frame.sampling.operator(frame.maps, real) for frame in frames]
    samples = np.concatenate([frame.samples for frame in frames], axis=1)
    observation = KspaceObservation.of(
        JointEncoding(operators) if joint else operators[0], samples, sigma
    )
    if sigma:
        return observation
    known = samples.any(axis=0) if joint and samples.any() else slice(None)
    return replace(observation, sigma=outer_noise(samples[:, known], observation.radii[known]))


def zero_filled(operator: Encoder, data: Array) -> Array:
    """The image with nothing where k-space was not measured; off the grid, this is gridding."""
    if isinstance(operator, JointEncoding):
        return np.stack([zero_filled(*each) for each in operator.split(data)], axis=1)
    if isinstance(operator, NonCartesianFourier):
        data = data * operator.cell_shares
    image = operator.adjoint(data)
    if operator.maps is not None:
        parts = image.reshape(-1, *operator.power.shape)
        parts /= np.maximum(operator.power, _WEAKEST_POWER)
    elif operator.real and isinstance(operator, CartesianFourier):
        # A sample of a real image also gives the opposite frequency.
        basis = operator.basis()
        image = basis.filter(image, 1 / np.maximum(operator.spectrum(basis).values, 0.5))
    return image
