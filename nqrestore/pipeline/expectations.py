"""Holding measured figures to their limits."""

import math
from collections.abc import Mapping


def missed(limits: Mapping[str, object], figures: Mapping[str, float | None]) -> list[str]:
    """A sentence for each limit, such as `min_psnr`, that its figure does not keep to."""
    misses = []
    for key, limit in limits.items():
        if isinstance(limit, int | float):
            side, measure = key.split("_", 1)
            value = figures[measure]
            assert value is not None
            if not (value >= limit if side == "min" else value <= limit):
                misses.append(f"{measure} is {value:.6g}, but {key} is {limit:g}")
    return misses


def for_json(figure: float | None) -> float | None:
    """JSON has neither NaN nor infinity. No two images that differ come near 999 dB."""
    if figure is None or math.isnan(figure):
        return None
    return figure if math.isfinite(figure) else math.copysign(999.0, figure)
