"""The report, the plot and the contact sheet of a job, fresh from the solver or from its files."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.config.files import LOG, RECORD, beside
from nqrestore.config.loader import load_config
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.picture import aligned
from nqrestore.kernels.arrays import Array, with_precision
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.registry import open_source
from nqrestore.pipeline.pieces import PieceSolver
from nqrestore.pipeline.records import config_text
from nqrestore.pipeline.reference import load_reference
from nqrestore.pipeline.result import Result
from nqrestore.pipeline.views import make_views
from nqrestore.report.charts import Chart
from nqrestore.report.page import Report, write_report
from nqrestore.report.views import Views

_CURVES = {"energy": "Energy by iteration", "psnr": "PSNR in dB by iteration"}


def illustrate(result: Result, solver: PieceSolver, image: Array) -> Result:
    """`image` is the solver's own, of the piece that is shown. The result gains a thumbnail."""
    views, log = make_views(solver, image), [record._asdict() for record in result.history]
    report = _report(result.config, result.reason, result.summary, result.misses, views, log)
    _write(report, solver, image)
    return replace(result, thumbnail=views.thumbnail())


def illustrate_saved(
    config: Config, inputs: Inputs, summary: Mapping[str, Any], misses: Sequence[str]
) -> str:
    """The same from a finished job's output, log and run record. Returns the thumbnail."""
    if config.output is None:
        raise InputError("Only the labels were saved.")
    record = beside(config.output, RECORD)
    own = ("input", "reference", "output", "report", "plot", "sweep_sheet", "max_memory")
    resolved = load_config(record).but(**{key: getattr(config, key) for key in own})
    source = open_source(resolved, inputs)
    source.calibrate()
    solver = PieceSolver(source, resolved, inputs, load_reference(source, inputs))
    image = _saved_image(solver, config.output)
    views = make_views(solver, image)
    if image.size > solver.render(image, solver.shown).size:
        # The solver knew more than was saved, such as a phase or what lies beyond the frame.
        note = "the saved output, without a residual"
        views = replace(
            views, residual=None, caption=", ".join(filter(None, [views.caption, note]))
        )

    comments = takewhile(lambda line: line.startswith("#"), record.read_text("utf-8").splitlines())
    reason = " ".join(line.removeprefix("# ") for line in list(comments)[1:])
    log = [{**summary, "iteration": summary["iterations"]}]
    if config.log:
        with beside(config.output, LOG).open(newline="") as file:
            log = list(csv.DictReader(file))
    _write(_report(resolved, reason, summary, misses, views, log), solver, image)
    return views.thumbnail()


def _saved_image(solver: PieceSolver, name: str) -> Array:
    template, config = solver.source.template, solver.config
    pixels = aligned(solver.inputs.picture(name), template).pixels
    # Another integer type may have been stretched to its range.
    in_units = pixels.dtype.kind in "fc" or pixels.dtype == template.pixels.dtype
    if not in_units or pixels.squeeze().shape != template.pixels.squeeze().shape:
        raise InputError(f"{name} does not hold the result in its own shape and units.")
    scaled = pixels.reshape(template.pixels.shape) / float(config.scale)
    return with_precision(solver.source.embed(scaled, solver.shown), np.dtype(config.precision))


def _report(
    config: Config,
    reason: str,
    summary: Mapping[str, Any],
    misses: Sequence[str],
    views: Views,
    log: Sequence[Mapping[str, Any]],
) -> Report:
    def column(key: str) -> Array:
        return np.array([row[key] for row in log], float)

    curves = [
        Chart(title, column("iteration"), [column(key)])
        for key, title in _CURVES.items()
        if all(row[key] not in (None, "") for row in log)
    ]
    title = Path(config.main_output or config.input).name
    introduction = f"From {config.input}. {reason}"
    return Report(title, introduction, summary, misses, views, curves, config_text(config))


def _write(report: Report, solver: PieceSolver, image: Array) -> None:
    config = solver.config
    if config.report:
        write_report(Path(config.report), report)
    if config.plot:
        from nqrestore.report.plots import write_plot

        write_plot(Path(config.plot), report)
    if config.sweep_sheet:
        from nqrestore.pipeline.contact_sheet import write_contact_sheet

        write_contact_sheet(Path(config.sweep_sheet), solver, image)
