"""The page about one job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.report.charts import Chart
from nqrestore.report.markup import ending, escape, figures, listing, write_page
from nqrestore.report.views import View, Views

# A picture narrower than this is enlarged so far that smoothing would misrepresent it.
_COARSE = 300


@dataclass(frozen=True)
class Report:
    """All that a page or a figure says of a job."""

    title: str
    #: The input, and why `auto` chose what it did.
    introduction: str
    #: What --json prints.
    summary: Mapping[str, Any]
    #: The expectations that the result does not meet.
    misses: Sequence[str]
    views: Views
    convergence: Sequence[Chart]
    #: As YAML.
    config: str


def write_report(path: Path, report: Report) -> None:
    views = report.views
    shown = f" Shown: {views.caption}." if views.caption else ""
    body = [
        listing([*figures(report.summary), ending(report.summary)], "figures"),
        listing((f"Expectation missed: {miss}" for miss in report.misses), "faults"),
        f"<p>{escape(report.introduction + shown)}</p>",
        _row(signal_charts(views)) if views.after.pixels.ndim == 1 else _pictures(views),
        "<h2>Convergence</h2>",
        _row(report.convergence),
        "<h2>Resolved config</h2>",
        f"<pre>{escape(report.config)}</pre>",
    ]
    write_page(path, report.title, body)


def signal_charts(views: Views) -> list[Chart]:
    """What stands in for the pictures when the result has one axis."""
    x = np.arange(len(views.after.pixels))
    both = Chart("Before (grey) and after", x, [views.before.pixels, views.after.pixels])
    extras = (Chart(v.title, np.arange(len(v.pixels)), [v.pixels]) for v in views.extras)
    return [both, *extras]


def _row(charts: Sequence[Chart]) -> str:
    return f'<div class="row">{"".join(chart.svg() for chart in charts)}</div>'


def _pictures(views: Views) -> str:
    wipe = (
        f'<div class="wipe">{_image(views.after)}{_image(views.before)}'
        "<span>Before</span><span>After</span>"
        '<input type="range" min="0" max="100" step="0.5" value="50" aria-label="Divider"></div>'
        f"<figcaption>Drag to compare; {views.after.legend}</figcaption>"
    )
    extras = "".join(
        f"<figure>{_image(view)}<figcaption><b>{view.title}</b>, {view.meaning}; "
        f"{view.legend}</figcaption></figure>"
        for view in views.extras
    )
    return f'<div class="pictures"><figure>{wipe}</figure><div>{extras}</div></div>'


def _image(view: View) -> str:
    classes = view.title.lower() + " coarse" * (view.pixels.shape[1] < _COARSE)
    source = f"data:image/png;base64,{view.encoded('png')}"
    return f'<img class="{classes}" alt="{view.title}" src="{source}">'
