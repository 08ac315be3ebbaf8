"""One picture of the result at several weights, to pick a `--strength` by eye."""

from dataclasses import replace
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nqrestore.config.schema import Config
from nqrestore.kernels.arrays import Array
from nqrestore.pipeline.pieces import PieceSolver
from nqrestore.pipeline.resolve import recipe_of
from nqrestore.report.plots import save_figure
from nqrestore.report.views import View, make_views

FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)
# A panel shows at most this many pixels each way, since shrinking a picture hides its noise.
_SIDE = 500
_DOTS_PER_INCH = 100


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

    shape = own.after.pixels.shape[:2]
    height, width = (min(size, _SIDE) for size in shape) if len(shape) == 2 else (2, 3)
    inches = (_SIDE + 20) / _DOTS_PER_INCH
    aspect = min(max(height / width, 0.3), 1.0)
    figure = Figure(figsize=(3 * inches, 2 * aspect * inches + 1), layout="constrained")
    kinds = " + ".join(term.kind for term in solver.config.terms)
    cropped = "the centre" if len(shape) == 2 and max(shape) > _SIDE else ""
    figure.suptitle(", ".join(filter(None, [kinds, own.caption, cropped])))
    for axes, panel in zip(figure.subplots(2, 3).flat, panels, strict=True):
        _draw(axes, panel)
    save_figure(figure, path, _DOTS_PER_INCH)


def _solve(solver: PieceSolver) -> Array:
    piece = solver.solve(solver.shown)
    if piece.interrupted or piece.image is None:
        raise KeyboardInterrupt("The result is saved, but not the contact sheet.")
    return piece.image


def _times(config: Config, factor: float) -> Config:
    terms = recipe_of(config).times(factor).terms
    return config.but(regularizer=terms if len(terms) > 1 else terms[0], log=False)


def _draw(axes: Axes, panel: View) -> None:
    axes.set_title(panel.title)
    if panel.pixels.ndim == 1:
        axes.plot(panel.pixels, linewidth=0.8)
        return
    levels = panel.levels()
    centre = (slice(max(0, (size - _SIDE) // 2), (size + _SIDE) // 2) for size in levels.shape[:2])
    axes.imshow(levels[tuple(centre)], cmap="gray", vmin=0, vmax=255, interpolation="nearest")
    axes.set_axis_off()
