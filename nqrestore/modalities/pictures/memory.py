"""How much memory a picture job needs, and the tiles that keep it within a budget."""

import bisect
import math

import numpy as np

from nqrestore.config.schema import Config
from nqrestore.errors import warn
from nqrestore.formats.limits import describe_bytes
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.budget import INTERPRETER_BYTES, default_budget, working_bytes
from nqrestore.modalities.layout import Layout
from nqrestore.modalities.pictures.tiles import Span, Tiler

# Larger pictures are tiled even where memory is ample. Tiles of this many values cost little
# overlap, and the result then does not depend on what happens to be free. Their arrays stay
# under the 32 MiB from which glibc maps fresh pages for each.
_MOST_VALUES = 7 * 2**20
# Up to this many values a picture is solved whole without asking the system, which takes time.
_FEW_VALUES = 2**18
# A guard band is the PSF's width plus this, by the number of spatial axes.
_GUARDS = {1: 256, 2: 24, 3: 8}


def plan_tiles(
    config: Config, picture: Picture, factors: Shape, psf: Array | None
) -> tuple[list[tuple[Span, ...]], int]:
    """The tiles of each of the picture's images, and their longest side."""
    layout = Layout(picture)
    reach = (0,) * len(factors) if psf is None else tuple(size - 1 for size in psf.shape)
    plain = _GUARDS[len(factors)]
    guards = tuple(plain + math.ceil(extra / f) for extra, f in zip(reach, factors, strict=True))
    tiler, whole = Tiler(layout.shape, guards), max(layout.shape)

    def values(side: int) -> int:
        axes = zip(tiler.tile_shape(side), factors, reach, strict=True)
        return layout.channels * math.prod(size * factor + extra for size, factor, extra in axes)

    def fitting(most: float) -> int:
        sides = range(tiler.smallest_side, whole + 1)
        return sides[max(bisect.bisect_right(sides, most, key=values) - 1, 0)]

    if isinstance(config.tile, int):
        side = config.tile
    elif config.tile == "whole" or _is_global(config):
        side = whole
    else:
        side = max(fitting(_MOST_VALUES), 4 * tiler.smallest_side)

    if config.max_memory != "auto" or (config.tile == "auto" and values(side) > _FEW_VALUES):
        budget = default_budget() if config.max_memory == "auto" else config.max_memory
        held, each = _held_bytes(config, picture, factors), working_bytes(config, len(factors))
        side = min(side, fitting((budget - held) / each))
        if (needed := held + each * values(side)) > budget:
            warn(
                f"The job needs about {describe_bytes(needed)} even in the smallest tiles, which "
                f"is over the budget of {describe_bytes(budget)}. Raise --max-memory, or crop."
            )
    return tiler.tiles(side), max(tiler.tile_shape(side))


def _is_global(config: Config) -> bool:
    """Whether tiles would change the model: a stated border, or regions that span the picture."""
    boundary = getattr(config.degradation, "boundary", "unknown")
    regions = config.segment or config.refit in (True, "edges") or config.labels is not None
    return regions or boundary != "unknown" or any(term.kind == "potts" for term in config.terms)


def _held_bytes(config: Config, picture: Picture, factors: Shape) -> float:
    """What stays in memory throughout: the input, the output and its copy for writing."""
    pixels = picture.pixels
    result = np.result_type(pixels, np.float64 if config.precision == "float64" else np.float32)
    copies = 2 + 3 * (config.reference is not None or config.simulate is not None)
    return (
        INTERPRETER_BYTES
        + pixels.nbytes
        + copies * result.itemsize * pixels.size * math.prod(factors)
    )
