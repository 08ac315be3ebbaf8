"""The ways in which a solve can end."""

from enum import StrEnum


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
