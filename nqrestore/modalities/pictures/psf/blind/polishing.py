"""A rough PSF is fitted to more of the picture and to weaker edges, and meets its last rivals."""

from collections.abc import Callable
from concurrent.futures import Executor

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.alternation import improved
from nqrestore.modalities.pictures.psf.blind.judge import Judge
from nqrestore.modalities.pictures.psf.blind.likelihood import Likelihood
from nqrestore.modalities.pictures.psf.blind.parametric import best_disk, best_line
from nqrestore.modalities.pictures.psf.blind.parts import Photograph
from nqrestore.modalities.pictures.psf.blind.schedules import POLISHING, POLISHING_TEXT, REFINING
from nqrestore.modalities.pictures.psf.blind.search import Rough
from nqrestore.modalities.pictures.psf.blind.support import centred, extent, likeness, sharpened

# The pixels that are read, over those of the search.
_AMPLE = 3.5
# Polishing can ruin a PSF among lamps. But a rough one is too wide, which the judge favours, as
# it does a page's PSF that a fit for scenes has filled with letters.
_ROUGH_HANDICAP = 0.35
# The judge also favours a thin line over a long shake, so one that is wholly unlike it loses this.
_SHAPE_HANDICAP = 0.6
# A longer PSF is also judged at a quarter of its size, where noise does not hide it.
_LONG = 48


def polished(
    photograph: Photograph,
    rough: Rough,
    longest: int,
    pool: Executor,
    is_linear: Callable[[Array], bool],
) -> Array:
    side = max(extent(rough.psf))
    parts, ample = photograph.parts(1, side), photograph.parts(1, side, _AMPLE)

    def simple_shapes() -> tuple[Array, Array]:
        window = photograph.busiest(max(*rough.psf.shape, longest // 2))
        gain = Likelihood(photograph.cut([window], 1)).gain
        return best_disk(gain, longest), best_line(gain, parts, longest)

    def refined(linear: bool) -> Array:
        return improved(parts, rough.psf, longest, REFINING._replace(linear=linear))

    # A PSF that was fitted to the stored values would speak against linear light, even where the
    # blur happened in it.
    stored, in_light = pool.map(refined, (False, True))
    shapes, linear = pool.submit(simple_shapes), is_linear(centred(in_light))
    fit = improved(
        ample, in_light if linear else stored, longest, POLISHING._replace(linear=linear)
    )
    judge = Judge(photograph, parts, 1 + (side > _LONG))

    def best(rivals: list[tuple[Array, float]]) -> Array:
        """Of PSFs with their handicaps."""
        scores = list(pool.map(lambda rival: judge.score(rival[0]) - rival[1], rivals))
        return rivals[scores.index(max(scores))][0]

    fits = [
        (sharpened(fit, longest), _ROUGH_HANDICAP * photograph.is_page),
        (rough.psf, _ROUGH_HANDICAP),
    ]
    if rough.is_text:
        schedule = POLISHING_TEXT._replace(linear=linear)
        fits.append((improved(ample, rough.psf, longest, schedule), 0.0))
    psf = best(fits)
    handicaps = ((each, _SHAPE_HANDICAP * (1 - likeness(each, psf))) for each in shapes.result())
    return centred(best([(psf, 0.0), *handicaps]))
