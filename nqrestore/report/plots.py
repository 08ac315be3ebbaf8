"""A job, a contact sheet or a batch's thumbnails, as one Matplotlib figure."""

import base64
import io
import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread

from nqrestore.formats.atomic import replacing
from nqrestore.report.charts import Chart
from nqrestore.report.index import Card
from nqrestore.report.markup import figures
from nqrestore.report.page import Report, signal_charts
from nqrestore.report.views import View

_MOST_THUMBNAILS = 100
# A contact sheet's panel shows at most this many pixels each way, since shrinking hides noise.
_PANEL_SIDE = 500
_PANEL_DPI = 100


def write_plot(path: Path, report: Report) -> None:
    figure, views = Figure(figsize=(14, 7.5), layout="constrained"), report.views
    title = ", ".join(filter(None, [report.title, *figures(report.summary), views.caption]))
    figure.suptitle(_printable(title), parse_math=False)
    grid = figure.add_gridspec(2, 1, height_ratios=[3, 2])

    def row(line: int, count: int) -> list[Axes]:
        cells = grid[line].subgridspec(1, count)
        return [figure.add_subplot(cells[column]) for column in range(count)]

    if views.after.pixels.ndim == 1:
        charts = signal_charts(views)
        _draw(row(0, len(charts)), charts)
    else:
        shown = [views.before, views.after, *views.extras]
        for axes, view in zip(row(0, len(shown)), shown, strict=True):
            axes.imshow(view.levels(), cmap="gray", vmin=0, vmax=255)
            axes.set(title=view.title, xlabel=view.legend, xticks=[], yticks=[])
    _draw(row(1, len(report.convergence)), report.convergence)
    _save(figure, path)


def write_thumbnails(path: Path, cards: Sequence[Card]) -> None:
    shown = cards[:_MOST_THUMBNAILS]
    columns = math.ceil(math.sqrt(1.5 * len(shown)))
    lines = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(2.5 * columns, 3 * lines), layout="constrained")
    if len(shown) < len(cards):
        figure.suptitle(f"The first {len(shown)} of {len(cards)} items")
    for place, card in enumerate(shown, start=1):
        axes = figure.add_subplot(lines, columns, place)
        if card.thumbnail:
            levels = imread(io.BytesIO(base64.b64decode(card.thumbnail)), "jpeg")
            axes.imshow(levels, cmap="gray", vmin=0, vmax=255)
        facts = ", ".join([card.status, *figures(card.summary)[:1]])
        title = "\n".join(line[-40:] for line in (Path(card.name).name, *card.choices, facts))
        axes.set_title(_printable(title), fontsize=8, parse_math=False)
        axes.set_axis_off()
    _save(figure, path)


def write_panels(path: Path, title: str, panels: Sequence[View]) -> None:
    """Six views of one shape, pixel for pixel."""
    shape = panels[0].pixels.shape[:2]
    height, width = (min(size, _PANEL_SIDE) for size in shape) if len(shape) == 2 else (2, 3)
    inches = (_PANEL_SIDE + 20) / _PANEL_DPI
    aspect = min(max(height / width, 0.3), 1.0)
    figure = Figure(figsize=(3 * inches, 2 * aspect * inches + 1), layout="constrained")
    figure.suptitle(title + ", the centre" * (len(shape) == 2 and max(shape) > _PANEL_SIDE))
    centre = tuple(slice(max(0, (n - _PANEL_SIDE) // 2), (n + _PANEL_SIDE) // 2) for n in shape)
    for axes, panel in zip(figure.subplots(2, 3).flat, panels, strict=True):
        axes.set_title(panel.title)
        if panel.pixels.ndim == 1:
            axes.plot(panel.pixels, linewidth=0.8)
            continue
        axes.imshow(panel.levels()[centre], cmap="gray", vmin=0, vmax=255, interpolation="nearest")
        axes.set_axis_off()
    _save(figure, path, _PANEL_DPI)


def _draw(row: Sequence[Axes], charts: Sequence[Chart]) -> None:
    for axes, chart in zip(row, charts, strict=True):
        *others, last = chart.lines
        for line in others:
            axes.plot(chart.x, line, color="0.6", linewidth=0.7)
        axes.plot(chart.x, last, marker="o" if len(last) == 1 else "")
        axes.set(title=chart.title, yscale="log" if chart.logarithmic else "linear")
        axes.grid(alpha=0.3)


def _printable(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode("utf-8", "backslashreplace").decode()


def _save(figure: Figure, path: Path, dpi: int = 110) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=dpi)
