"""The page about one job."""

from pathlib import Path

import numpy as np

from nqrestore.pipeline.records import config_text
from nqrestore.pipeline.result import Result
from nqrestore.report.charts import Chart, history_charts
from nqrestore.report.markup import escape, figures, listing, write_page
from nqrestore.report.views import View, Views

# A picture narrower than this is enlarged so far that smoothing would misrepresent it.
_COARSE = 300
_MEANINGS = {"Residual": "the data minus the degraded result", "Error": "against the reference"}


def write_report(path: Path, result: Result, views: Views) -> None:
    config = result.config
    ending = "converged" if result.converged else "not converged"
    shown = f" Shown: {views.caption}." if views.caption else ""
    body = [
        listing([*figures(result.summary), ending], "figures"),
        listing((f"Expectation missed: {miss}" for miss in result.misses), "faults"),
        f"<p>{escape(f'From {config.input}. {result.reason}{shown}')}</p>",
        _row(signal_charts(views)) if views.after.pixels.ndim == 1 else _pictures(views),
        "<h2>Convergence</h2>",
        _row(history_charts(result.history)),
        "<h2>Resolved config</h2>",
        f"<pre>{escape(config_text(config))}</pre>",
    ]
    write_page(path, Path(config.main_output or config.input).name, body)


def signal_charts(views: Views) -> list[Chart]:
    """What stands in for the pictures when the result has one axis."""
    x = np.arange(len(views.after.pixels))
    both = Chart("Before (grey) and after", x, [views.before.pixels, views.after.pixels])
    return [both, *(Chart(view.title, x, [view.pixels]) for view in views.differences)]


def _row(charts: list[Chart]) -> str:
    return f'<div class="row">{"".join(chart.svg() for chart in charts)}</div>'


def _pictures(views: Views) -> str:
    wipe = (
        f'<div class="wipe">{_image(views.after)}{_image(views.before)}'
        "<span>Before</span><span>After</span>"
        '<input type="range" min="0" max="100" step="0.5" value="50" aria-label="Divider"></div>'
        f"<figcaption>Drag to compare; {views.after.legend}</figcaption>"
    )
    differences = "".join(
        f"<figure>{_image(view)}<figcaption><b>{view.title}</b>, {_MEANINGS[view.title]}; "
        f"{view.legend}</figcaption></figure>"
        for view in views.differences
    )
    return f'<div class="pictures"><figure>{wipe}</figure><div>{differences}</div></div>'


def _image(view: View) -> str:
    classes = view.title.lower() + " coarse" * (view.pixels.shape[1] < _COARSE)
    source = f"data:image/png;base64,{view.encoded('png')}"
    return f'<img class="{classes}" alt="{view.title}" src="{source}">'
