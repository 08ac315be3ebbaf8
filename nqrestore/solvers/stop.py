"""The ways in which a solve can end."""

from enum import StrEnum

#: The largest gap of a run that has converged, as a share of its energy.
CONVERGED_GAP = 0.005
#: A typical difference or residual, as a share of the contrast.
TYPICAL_MAGNITUDE = 0.05


class Stop(StrEnum):
    """From the strongest claim about the result to the weakest."""

    #: The test of stationarity holds.
    CONVERGED = "converged"
    #: A fixed schedule ran to its end.
    FINISHED = "finished"
    #: The image changed by less than `tolerance`.
    SETTLED = "settled"
    #: `max_iterations` ran out.
    LIMIT = "limit"
    INTERRUPTED = "interrupted"

    def weaker(self, other: "Stop") -> "Stop":
        """What can be said of a job whose pieces stopped in these two ways."""
        return max(self, other, key=list(Stop).index)
