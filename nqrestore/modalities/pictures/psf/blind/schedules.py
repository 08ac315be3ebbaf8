"""The ways in which a PSF is estimated. No one of them succeeds on every kind of scene.

Their numbers were fitted on two of Levin's scenes, two of Köhler's, ten photographs without a
truth, and about sixty simulated blurs, sixteen of them of text.
"""

from typing import NamedTuple


class Schedule(NamedTuple):
    #: The weight of an edge over the mean squared gradient, in the first round and in the last.
    weights: tuple[float, float] = (2.0, 1.0)
    rounds: int = 6
    #: The share of the pixels whose edges the PSF is fitted to.
    edges: float = 0.05
    #: Whether thin lines count less than steps, since they may be streaks (Xu and Jia 2010).
    prefers_steps: bool = False
    #: The side of the square round a clipped pixel in which no edge is used.
    clearance: int = 1
    #: Data counts half where the squared misfit is this many times its mean.
    outlier: float = float("inf")
    #: The pull of pixels towards the background, as on a page (Pan, Hu, Su and Yang 2014).
    background: float = 0.0
    #: The l2 and l1 penalties on the PSF, and the share of its peak at which it is cut off.
    ridge: float = 0.05
    sparsity: float = 0.002
    cutoff: float = 0.04
    #: Each round goes this much further than its fit.
    extrapolation: float = 0.5
    #: Whether it works in linear light, where the values may be sRGB.
    linear: bool = False
    #: Taken from its score at full scale, where the judge is too easily won by it.
    handicap: float = 0.0

    def in_light_of(self, other: "Schedule") -> "Schedule":
        """This one, on the values that the other works on."""
        return self._replace(linear=other.linear)


class Team(NamedTuple):
    #: Those that search on their own.
    searching: tuple[Schedule, ...]
    #: For the best estimate so far, and for its mirror images.
    refining: Schedule
    mirrored: Schedule


#: Few and strong edges, which keeps a long blur from being taken for the scene.
STRONG_EDGES = Schedule(prefers_steps=True)
TEXTURE = Schedule(outlier=1.0)
NIGHT = Schedule(clearance=5, outlier=1.0, linear=True)
#: A page repeats itself, and without a high cutoff its letters and lines enter the PSF.
_PRINT = Schedule((0.2, 0.1), edges=0.3, background=0.02, ridge=0.1, cutoff=0.15)
#: For text that is no plain page. It tends to take a scene's softness for blur.
TEXT = _PRINT._replace(ridge=0.01, handicap=0.5)

#: The better the PSF, the fewer of the weak edges are its ringing.
REFINING = Schedule(
    (1.0, 0.4), 5, 0.08, clearance=5, outlier=1.0, ridge=0.005, sparsity=0.005, extrapolation=0.3
)
POLISHING = REFINING._replace(weights=(0.4, 0.3), edges=0.15, sparsity=0.002, cutoff=0.03)
POLISHING_TEXT = TEXT._replace(weights=(0.1, 0.05), cutoff=0.07)

SCENE = Team(
    (STRONG_EDGES, TEXTURE, NIGHT, TEXT), REFINING, TEXTURE._replace(ridge=0.1, handicap=0.4)
)
#: The judge would prefer any other schedule's PSF, for the letters in it.
PAGE = Team(
    (
        _PRINT,
        _PRINT._replace(ridge=0.01),
        _PRINT._replace(ridge=0.01, edges=0.15),
        _PRINT._replace(cutoff=0.22, extrapolation=0.0),
    ),
    _PRINT._replace(ridge=0.05, cutoff=0.1, extrapolation=0.3),
    _PRINT._replace(handicap=0.2),
)
