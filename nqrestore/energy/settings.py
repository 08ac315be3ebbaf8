"""The fidelities and regularizers as a config names them; `energy.build` makes them real."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from nqrestore.sections import Auto, NonNegative, Positive, Section, Share

Exponent: TypeAlias = Annotated[float, Field(gt=0, le=2)]
TransformName: TypeAlias = Literal[
    "gradient",
    "second-difference",
    "axial-second-difference",
    "neighbours",
    "laplacian",
    "identity",
    "sliding-dct",
    "frame-dct",
    "frame-difference",
]
PotentialName: TypeAlias = Literal["fraction", "log", "exponential", "power"]


class AutoFidelity(Section):
    """Chosen to suit the noise."""

    kind: Auto = "auto"


class L2Fidelity(Section):
    """Half the squared norm, for Gaussian noise."""

    kind: Literal["l2"] = "l2"


class L1Fidelity(Section):
    """The plain norm, for impulses and outliers."""

    kind: Literal["l1"] = "l1"


class LpFidelity(Section):
    """(1/p) sum |r|^p, for 0 < p <= 2."""

    kind: Literal["lp"] = "lp"
    p: Exponent


class PoissonFidelity(Section):
    """The likelihood of photon counts, where a value is gain * count + offset."""

    kind: Literal["poisson"] = "poisson"
    gain: Positive | Auto = "auto"
    offset: float = 0.0


FidelitySettings: TypeAlias = AutoFidelity | L2Fidelity | L1Fidelity | LpFidelity | PoissonFidelity


class Term(Section):
    """One regularizer of a sum."""

    kind: str
    weight: NonNegative | Auto = "auto"

    def parts(self) -> tuple["Term", ...]:
        """The sums over the image that the term stands for, once its weight is a number."""
        return (self,)


class AutoTerm(Term):
    """Chosen from the data, with its weight."""

    kind: Auto = "auto"


class LocalTerm(Term):
    """A potential of the magnitudes of a local transform."""

    transform: TransformName = "gradient"
    #: `auto` is true, except under an algorithm that has only the anisotropic form.
    isotropic: bool | Auto = "auto"
    #: The side of a sliding DCT's window.
    window: Annotated[int, Field(ge=2, le=16)] = 4


class TvTerm(LocalTerm):
    """Convex total variation."""

    kind: Literal["tv"] = "tv"


class TvqTerm(LocalTerm):
    """t^q / q of the gradient; sharper than TV for q < 1."""

    kind: Literal["tvq"] = "tvq"
    q: Exponent = 0.5


class ConcaveTerm(LocalTerm):
    """A concave potential with a finite slope at 0: fraction, log, exponential or power."""

    kind: Literal["concave"] = "concave"
    potential: PotentialName = "fraction"
    concavity: Positive = 4.0
    q: Share = 0.5
    offset: Positive = 0.01


class PottsTerm(LocalTerm):
    """The number of jumps, for piecewise constant images."""

    kind: Literal["potts"] = "potts"


class TikhonovTerm(LocalTerm):
    """t^2 / 2 of the gradient: smooth, linear and fast."""

    kind: Literal["tikhonov"] = "tikhonov"


class WaveletTerm(Term):
    """t^q / q of orthogonal wavelet coefficients."""

    kind: Literal["lq-wavelet"] = "lq-wavelet"
    q: Exponent = 0.5
    wavelet: str = "db4"
    levels: Annotated[int, Field(ge=1, le=32)] | Auto = "auto"


class NonlocalTerm(Term):
    """A concave potential of the singular values of groups of similar patches."""

    kind: Literal["lq-nonlocal"] = "lq-nonlocal"
    #: `lq` is t^q / q; the others are those of `concave`.
    potential: Literal["lq", PotentialName] = "lq"
    q: Share = 0.3
    concavity: Positive = 1000.0
    offset: Positive = 0.001
    #: A patch's side in pixels.
    patch: Annotated[int, Field(ge=2, le=16)] | Auto = "auto"
    #: The patches in a group.
    members: Annotated[int, Field(ge=2, le=128)] | Auto = "auto"
    #: The side of the window that is searched for them, in pixels.
    search: Annotated[int, Field(ge=2, le=256)] | Auto = "auto"
    #: How many sizes of the image, each half the last, are penalised. A stated weight means 1.
    scales: Annotated[int, Field(ge=1, le=5)] | Auto = "auto"
    #: Adds total variation at this multiple of the weight, for the noise in each group's mean.
    tv: NonNegative | Auto = "auto"

    def parts(self) -> tuple[Term, ...]:
        if self.tv in (0, "auto"):
            return (self,)
        return self, TvTerm(weight=float(self.tv) * float(self.weight))


TermSettings: TypeAlias = (
    AutoTerm
    | TvTerm
    | TvqTerm
    | WaveletTerm
    | ConcaveTerm
    | PottsTerm
    | TikhonovTerm
    | NonlocalTerm
)
