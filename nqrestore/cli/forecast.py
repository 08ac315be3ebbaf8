"""How long a job has to go."""

import time
from collections.abc import Callable

# In seconds: the least work that shows a pace, and the least wait that is worth announcing.
_SAMPLE = 2
LONG_WAIT = 15


class Forecast:
    """Says how long the rest will take: once early, and again whenever that proves far off."""

    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self._clock, self._began = clock, clock()
        #: When the last forecast was made, and when it said that the work would end.
        self._last_forecast: tuple[float, float] | None = None

    @property
    def elapsed(self) -> float:
        return self._clock() - self._began

    def update(self, done: float) -> str | None:
        """What to tell the user, if anything, now that this share of the work is done."""
        now = self.elapsed
        left = now * (1 - done) / done if done and now >= _SAMPLE else 0
        if left < LONG_WAIT:
            return None
        if self._last_forecast:
            made, end = self._last_forecast
            if now < max(2 * made, made + LONG_WAIT) or abs(now + left - end) < left / 2:
                return None
        self._last_forecast = now, now + left
        return f"About {_duration(left)} to go."


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{5 * round(seconds / 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
