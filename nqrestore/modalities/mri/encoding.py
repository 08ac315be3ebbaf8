"""From one image's raw samples to the observation that the solver takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.calibration.coils import (
    covariance,
    mix,
    outer_noise,
    strongest_combinations,
)
from nqrestore.modalities.mri.calibration.espirit import espirit_maps
from nqrestore.modalities.mri.operators.fourier import CartesianFourier, CoilEncoding
from nqrestore.modalities.mri.operators.nufft import NonCartesianFourier
from nqrestore.solvers.observation import Observation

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

    def operator(self, maps: Array | None, real: bool) -> CoilEncoding:
        if self.trajectory is None:
            return CartesianFourier(self.measured, maps, real)
        return NonCartesianFourier(self.trajectory[self.measured], self.shape, maps, real)


@dataclass(frozen=True)
class Receiver:
    """What all the images of a scan share about its coils."""

    #: Makes the coils' noise independent and alike.
    whitening: Array
    #: The combination of coils whose phase a complex image shows, where maps are estimated.
    reference: Array
    #: The noise after whitening, if it was measured.
    sigma: float | None
    virtual_coils: int


@dataclass(frozen=True)
class Encoding:
    observation: Observation
    #: Turns the solver's image into the scan's: it undoes what whitening did to the shading, puts
    #: back the phase that the maps took, and is zero where no coil sees anything.
    gain: Array | float


def encode(
    kspace: Array,
    sampling: Sampling,
    receiver: Receiver,
    maps: Array | None,
    centre: Callable[[Array], Array],
    real: bool,
) -> Encoding:
    """`centre` gives the calibration region with its coils mixed by a matrix, if maps need it."""
    samples, mixing = kspace[:, sampling.measured], receiver.whitening
    if len(samples) > receiver.virtual_coils:
        whitened = mixing @ covariance(samples) @ mixing.conj().T
        mixing = strongest_combinations(whitened, receiver.virtual_coils) @ mixing
    samples = mix(mixing, samples)

    gain: Array | float = 1.0
    if maps is not None:
        maps = mix(mixing, maps)
        strength = np.linalg.norm(maps / np.abs(maps).max(), axis=0) * np.abs(maps).max()
        maps, gain = maps / strength.max(), (strength > 0) / strength.max()
    elif len(kspace) > 1:
        maps = espirit_maps(centre(mixing), sampling.shape)
        unmixed = mix(np.linalg.pinv(mixing), maps)
        gain = np.linalg.norm(unmixed, axis=0)
        if not real:
            gain = gain * np.exp(1j * np.angle(mix(receiver.reference, unmixed)))

    operator = sampling.operator(maps, real)
    sigma = receiver.sigma or outer_noise(samples, np.linalg.norm(operator.frequencies, axis=1))
    direct = partial(zero_filled, operator)
    return Encoding(
        Observation(operator, samples, direct, sigma=sigma, periodic=True, joint_axes=(0,)), gain
    )


def zero_filled(operator: CoilEncoding, data: Array) -> Array:
    """The image with nothing where k-space was not measured; off the grid, this is gridding."""
    if isinstance(operator, NonCartesianFourier):
        data = data * operator.cell_shares
    image = operator.adjoint(data)
    if operator.maps is not None:
        image /= np.maximum(np.linalg.norm(operator.maps, axis=0) ** 2, _WEAKEST_POWER)
    elif operator.real and isinstance(operator, CartesianFourier):
        # A sample of a real image also gives the opposite frequency.
        basis = operator.basis()
        image = basis.filter(image, 1 / np.maximum(operator.spectrum(basis).values, 0.5))
    return image
