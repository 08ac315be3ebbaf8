"""Several frames or echoes of one slice as one problem, each with its own samples and maps."""

from collections.abc import Iterable, Sequence

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.operators.fourier import CoilEncoding, ComplexFourierBasis
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis


class FrameFourierBasis(ComplexFourierBasis):
    """The FFT of each frame by itself, since each has its own sampling density."""

    @property
    def axes(self) -> Shape:
        return super().axes[1:]

    def frequencies(self) -> tuple[Array, ...]:
        """Along the frames, the one at which a difference has its mean gain."""
        across, *within = super().frequencies()
        return (np.full_like(across, np.pi / 2), *within)


class JointEncoding(Operator):
    """Images are complex, as (channel, frame, *spatial); the frames' samples follow one another."""

    def __init__(self, frames: Sequence[CoilEncoding]) -> None:
        self.frames = frames
        channels, *shape = frames[0].image_shape
        self._ends = np.cumsum([each.data_shape[1] for each in frames])
        self.image_shape = (channels, len(frames), *shape)
        self.data_shape = (frames[0].data_shape[0], int(self._ends[-1]))
        self.frequencies = np.concatenate([each.frequencies for each in frames])

    def split(self, samples: Array) -> Iterable[tuple[CoilEncoding, Array]]:
        """Each frame's operator with its part of (..., sample) values."""
        return zip(self.frames, np.split(samples, self._ends[:-1], axis=-1), strict=True)

    def only(self, kept: Array) -> "JointEncoding":
        return JointEncoding([frame.only(part) for frame, part in self.split(kept)])

    def _forward(self, image: Array) -> Array:
        return np.concatenate([each.forward(image[:, n]) for n, each in enumerate(self.frames)], 1)

    def _adjoint(self, data: Array) -> Array:
        return np.stack([frame.adjoint(part) for frame, part in self.split(data)], axis=1)

    def normal(self, image: Array) -> Array:
        return np.stack([each.normal(image[:, n]) for n, each in enumerate(self.frames)], axis=1)

    def basis(self) -> Basis:
        return FrameFourierBasis(self.image_shape[1:])

    def spectrum(self, basis: Basis) -> Spectrum:
        if not isinstance(basis, FrameFourierBasis):
            return super().spectrum(basis)
        return Spectrum(np.stack([f.spectrum(f.basis()).values for f in self.frames]), Match.ROUGH)
