"""One picture of the result at several weights, to pick a `--strength` by eye."""

from dataclasses import replace
from pathlib import Path

from nqrestore.config.schema import Config
from nqrestore.kernels.arrays import Array
from nqrestore.pipeline.pieces import PieceSolver
from nqrestore.pipeline.resolve import recipe_of
from nqrestore.pipeline.views import make_views
from nqrestore.report.plots import write_panels
from nqrestore.report.views import View

FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)


def write_contact_sheet(path: Path, solver: PieceSolver, image: Array) -> None:
    """The input and the result at each factor. `image` is the job's own, of the shown piece."""
    own = make_views(solver, image)
    panels = [replace(own.before, title="Input")]
    for factor in FACTORS:
        config = _times(solver.config, factor)
        other = image if factor == 1 else _solve(replace(solver, config=config))
        weights = ", ".join(f"{term.weight:.3g}" for term in config.terms)
        title = f"x {factor:g}: weight {weights}"
        if (psnr := solver.psnr(other, solver.shown)) is not None:
            title += f", {psnr:.2f} dB"
        panels.append(View(title, make_views(solver, other).after.pixels, own.after.window))
    kinds = " + ".join(term.kind for term in solver.config.terms)
    write_panels(path, ", ".join(filter(None, [kinds, own.caption])), panels)


def _solve(solver: PieceSolver) -> Array:
    piece = solver.solve(solver.shown)
    if piece.interrupted or piece.image is None:
        raise KeyboardInterrupt("The result is saved, but not the contact sheet.")
    return piece.image


def _times(config: Config, factor: float) -> Config:
    terms = recipe_of(config).times(factor).terms
    return config.but(regularizer=terms if len(terms) > 1 else terms[0], log=False)
