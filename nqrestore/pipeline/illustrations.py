"""The report, the plot and the contact sheet of a job."""

from dataclasses import replace
from pathlib import Path

from nqrestore.kernels.arrays import Array
from nqrestore.pipeline.pieces import PieceSolver
from nqrestore.pipeline.result import Result


def illustrate(result: Result, solver: PieceSolver, image: Array) -> Result:
    from nqrestore.report.page import write_report
    from nqrestore.report.views import make_views

    config, views = result.config, make_views(solver, image)
    if config.report:
        write_report(Path(config.report), result, views)
    if config.plot:
        from nqrestore.report.plots import write_plot

        write_plot(Path(config.plot), result, views)
    if config.sweep_sheet:
        from nqrestore.pipeline.contact_sheet import write_contact_sheet

        write_contact_sheet(Path(config.sweep_sheet), solver, image)
    return replace(result, thumbnail=views.thumbnail())
