"""Line charts as inline SVG. Matplotlib would take longer to load than a small job to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.report.markup import escape

_WIDTH, _HEIGHT = 560, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 68, 540, 12, 232
_MOST_POINTS = 2000


@dataclass(frozen=True)
class Chart:
    title: str
    x: Array
    #: The last stands out.
    lines: Sequence[Array]

    @property
    def logarithmic(self) -> bool:
        """For a single line that spans decades, as a falling energy may."""
        line, *others = self.lines
        return not others and bool(0 < 30 * line.min() < line.max())

    def svg(self) -> str:
        step = math.ceil(len(self.x) / _MOST_POINTS)
        lines = [np.log10(line) if self.logarithmic else line for line in self.lines]
        across, up = _Axis(self.x, whole=True), _Axis(np.hstack(lines), whole=self.logarithmic)
        parts = []
        for tick in up.ticks:
            y, value = up.place(tick, _BOTTOM, _TOP), 10**tick if self.logarithmic else tick
            parts.append(f'<line x1="{_LEFT}" x2="{_RIGHT}" y1="{y:.1f}" y2="{y:.1f}"/>')
            parts.append(_text(_LEFT - 6, y + 4, "end", value))
        parts += [
            _text(across.place(tick, _LEFT, _RIGHT), _BOTTOM + 18, "middle", tick)
            for tick in across.ticks
        ]
        for line in lines:
            kept = [i for i in (*range(0, len(line), step), -1) if math.isfinite(line[i])]
            xs = (across.place(self.x[i], _LEFT, _RIGHT) for i in kept)
            ys = (up.place(line[i], _BOTTOM, _TOP) for i in kept)
            points = " ".join(map("{:.1f},{:.1f}".format, xs, ys))
            parts.append(f'<polyline points="{points}"/>')
        return (
            f'<figure><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{"".join(parts)}</svg>'
            f"<figcaption>{escape(self.title)}</figcaption></figure>"
        )


class _Axis:
    """A range that ends on round numbers."""

    def __init__(self, values: Array, *, whole: bool) -> None:
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        rough = max((high - low) / 5, 1e-5 * abs(high), 1.0 if whole else 1e-300)
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(size * decade for size in (1, 2, 5, 10, 20) if size * decade >= rough)
        first = math.floor(low / step)
        self.ticks = [n * step for n in range(first, max(math.ceil(high / step), first + 1) + 1)]

    def place(self, value: float, start: float, end: float) -> float:
        return start + (end - start) * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])


def _text(x: float, y: float, anchor: str, value: float) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{value:.6g}</text>'
