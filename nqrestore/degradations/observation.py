"""Measured data together with the operator that explains it."""

from collections.abc import Callable
from dataclasses import dataclass

from nqrestore.operators.arrays import Array, Shape
from nqrestore.operators.base import Operator


@dataclass(frozen=True)
class Observation:
    """One independent piece of a job (a picture, a slice, a tile), in the input's units."""

    operator: Operator
    #: Finite everywhere, of the operator's data shape.
    data: Array
    #: The fast classical reconstruction (Wiener, zero filling, filtered backprojection, bicubic)
    #: of any data of this shape, as an image of the operator's image shape.
    direct: Callable[[Array], Array]
    #: Each sample's share in the fidelity, at most 1; 0 marks a missing one. Broadcasts over the
    #: data. None counts every sample fully.
    weights: Array | None = None
    #: The noise's standard deviation (of each real component), where the acquisition reveals it.
    sigma: float | None = None
    #: Whether differences wrap around the image's border.
    periodic: bool = False
    #: The distance between pixels on each spatial axis, where they differ.
    spacing: tuple[float, ...] | None = None
    #: Data axes along which samples were taken together (coils, a readout, a view's rays), so
    #: that validation holds them out together.
    joint_axes: Shape = ()
    #: Lays data onto the image's grid with no attempt to sharpen, where that differs from `direct`.
    place: Callable[[Array], Array] | None = None
    #: The same degradation of a window cut from the data, where the data is a picture.
    window: Callable[[Array], "Observation"] | None = None

    def observed(self) -> Array:
        """The data as an image."""
        return (self.place or self.direct)(self.data)
