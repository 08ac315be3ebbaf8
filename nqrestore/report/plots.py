"""A job, or a batch's thumbnails, as one Matplotlib figure."""

import base64
import io
import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread

from nqrestore.batch.outcome import Rows
from nqrestore.formats.atomic import replacing
from nqrestore.pipeline.result import Result
from nqrestore.report.charts import Chart, history_charts
from nqrestore.report.markup import figures
from nqrestore.report.page import signal_charts
from nqrestore.report.views import Views

_MOST_THUMBNAILS = 100


def write_plot(path: Path, result: Result, views: Views) -> None:
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    name = Path(result.config.main_output or result.config.input).name
    title = ", ".join(filter(None, [name, *figures(result.summary), views.caption]))
    figure.suptitle(_printable(title), parse_math=False)
    grid = figure.add_gridspec(2, 1, height_ratios=[3, 2])

    def row(line: int, count: int) -> list[Axes]:
        cells = grid[line].subgridspec(1, count)
        return [figure.add_subplot(cells[column]) for column in range(count)]

    if views.after.pixels.ndim == 1:
        charts = signal_charts(views)
        _draw(row(0, len(charts)), charts)
    else:
        shown = [views.before, views.after, *views.differences]
        for axes, view in zip(row(0, len(shown)), shown, strict=True):
            axes.imshow(view.levels(), cmap="gray", vmin=0, vmax=255)
            axes.set(title=view.title, xlabel=view.legend, xticks=[], yticks=[])
    charts = history_charts(result.history)
    _draw(row(1, len(charts)), charts)
    save_figure(figure, path)


def write_thumbnails(path: Path, rows: Rows) -> None:
    shown = rows[:_MOST_THUMBNAILS]
    columns = math.ceil(math.sqrt(1.5 * len(shown)))
    lines = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(2.5 * columns, 3 * lines), layout="constrained")
    if len(shown) < len(rows):
        figure.suptitle(f"The first {len(shown)} of {len(rows)} items")
    for place, (item, outcome) in enumerate(shown, start=1):
        axes = figure.add_subplot(lines, columns, place)
        if outcome.thumbnail:
            levels = imread(io.BytesIO(base64.b64decode(outcome.thumbnail)), "jpeg")
            axes.imshow(levels, cmap="gray", vmin=0, vmax=255)
        facts = ", ".join([outcome.status, *figures(outcome.summary)[:1]])
        name = Path(item.config.main_output or item.config.input).name
        title = "\n".join(line[-40:] for line in (name, *item.choices, facts))
        axes.set_title(_printable(title), fontsize=8, parse_math=False)
        axes.set_axis_off()
    save_figure(figure, path)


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


def save_figure(figure: Figure, path: Path, dpi: int = 110) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=dpi)
