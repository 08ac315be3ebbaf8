"""From resolved settings to the terms of the energy."""

from nqrestore.energy import potentials, settings
from nqrestore.energy.fidelities import Fidelity, Lp, Poisson
from nqrestore.energy.problem import Regularizer
from nqrestore.kernels.arrays import Shape
from nqrestore.operators.base import Identity, Operator
from nqrestore.operators.differences import Differences, Gradient, Laplacian, SecondDifference
from nqrestore.operators.frame_difference import FrameDifference
from nqrestore.operators.stencils import AxialSecondDifference, Neighbours

_DIFFERENCES: dict[str, type[Differences]] = {
    "gradient": Gradient,
    "second-difference": SecondDifference,
    "laplacian": Laplacian,
    "neighbours": Neighbours,
    "axial-second-difference": AxialSecondDifference,
}


def build_fidelity(fidelity: settings.FidelitySettings, scale: float) -> Fidelity:
    if isinstance(fidelity, settings.PoissonFidelity):
        return Poisson(fidelity.offset / scale)
    if isinstance(fidelity, settings.LpFidelity):
        return Lp(fidelity.p)
    return Lp({"l2": 2, "l1": 1}[fidelity.kind])


def build_potential(term: settings.Term) -> potentials.Potential:
    if isinstance(term, settings.ConcaveTerm | settings.NonlocalTerm):
        return {
            "lq": potentials.Lq(term.q),
            "fraction": potentials.Fraction(term.concavity),
            "log": potentials.Log(term.concavity),
            "exponential": potentials.Exponential(term.concavity),
            "power": potentials.Power(term.q, term.offset),
        }[term.potential]
    match term:
        case settings.TvqTerm() | settings.WaveletTerm():
            return potentials.Lq(term.q)
        case settings.TvTerm():
            return potentials.Lq(1)
        case settings.TikhonovTerm():
            return potentials.Lq(2)
        case settings.PottsTerm():
            return potentials.Jump()
    raise ValueError(f"the regularizer '{term.kind}' has no potential")


def build_regularizer(
    term: settings.Term, shape: Shape, periodic: bool, spacing: tuple[float, ...] | None
) -> Regularizer:
    """The regularizer of images of this shape. The term's weight must be a number."""
    transform: Operator
    match term:
        case settings.NonlocalTerm():
            from nqrestore.energy.lq_nonlocal import NonlocalRegularizer

            return NonlocalRegularizer.of(term, build_potential(term), shape)
        case settings.WaveletTerm():
            from nqrestore.operators.wavelets import Wavelets

            transform = Wavelets(
                shape, term.wavelet, None if term.levels == "auto" else term.levels
            )
        case settings.LocalTerm(transform="identity"):
            transform = Identity(shape)
        case settings.LocalTerm(transform="sliding-dct" | "frame-dct"):
            from nqrestore.operators.sliding_dct import SlidingDct

            by_frame = term.transform == "frame-dct"
            transform = SlidingDct(
                shape, term.window, periodic, term.isotropic is not False, by_frame
            )
        case settings.LocalTerm(transform="frame-difference"):
            transform = FrameDifference(shape, term.isotropic is not False)
        case settings.LocalTerm():
            transform = _DIFFERENCES[term.transform](
                shape, isotropic=term.isotropic is not False, periodic=periodic, spacing=spacing
            )
        case _:
            raise ValueError(f"the regularizer '{term.kind}' has no transform")
    return Regularizer(float(term.weight), build_potential(term), transform)
