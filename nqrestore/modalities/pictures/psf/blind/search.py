"""Coarse to fine, with rival estimates: a beam search over the scales of a picture.

A blur is easiest to find at the scale where it spans a few pixels, and that scale is unknown. So
every scale starts one estimate afresh beside those that it inherits, and the evidence decides
which go on. An estimate that has gone astray is overtaken by a later start.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.alternation import (
    BOLD,
    GROUNDED,
    POLISHING,
    SEARCHING,
    Alternation,
    Caution,
)
from nqrestore.modalities.pictures.psf.blind.judge import Judge
from nqrestore.modalities.pictures.psf.blind.likelihood import Likelihood
from nqrestore.modalities.pictures.psf.blind.parametric import best_disk, best_line
from nqrestore.modalities.pictures.psf.blind.parts import Parts, Photograph
from nqrestore.modalities.pictures.psf.blind.streaks import streaks
from nqrestore.modalities.pictures.psf.blind.support import (
    POINT,
    centred,
    extent,
    framed,
    sharpened,
    smoothed,
    zoomed,
)

_STEP = math.sqrt(2)
# At the coarsest scale, the longest PSF and the picture's shorter side span at least this.
_COARSEST_PSF, _COARSEST_PICTURE = 7, 40
_ROUNDS, _BEAM = 5, 2
# The weight of an edge: at full scale, at most, and at least for each unit of noise variance.
_WEIGHT, _MOST_WEIGHT, _NOISE_WEIGHT = 5e-4, 4e-3, 2.0
# While the longest PSF spans less than this, bold estimates run on their own.
_BOLD_SIDE = 45
# A PSF this long that leads in parts this wide has won. Finer scales would see mostly its error.
_DECIDED_PSF, _DECIDED_PARTS = 24, 200
_POLISHED_AREA = 3.5
# The score favours a PSF that also takes the scene's own softness for blur: by up to 0.11 on two of
# Levin's pictures. So the kinds of rival that come out too wide must win by this much.
_HANDICAP = 0.2


class Rival(NamedTuple):
    psf: Array
    #: How it was estimated, and will be at the next scale.
    caution: Caution = SEARCHING


def search(photograph: Photograph, longest: int) -> Array:
    """The most probable PSF that is no longer than this."""
    room = min(longest / _COARSEST_PSF, min(photograph.shape) / _COARSEST_PICTURE)
    beam: list[Rival] = []
    bold, decided = [Rival(POINT, caution) for caution in (*BOLD, GROUNDED)], False
    for level in range(max(int(math.log(room, _STEP)), 0), -1, -1):
        scale = _STEP**-level
        most = min(int(longest * scale) + 2, longest)
        beam, bold = ([_finer(rival, most) for rival in each] for each in (beam, bold))
        parts = photograph.parts(scale, max(extent(beam[0].psf)) if beam else 1)
        improved = partial(_improved, parts, most)
        if decided:
            beam = [improved(beam[0])]
            continue
        starts = [*beam, Rival(POINT, GROUNDED if level % 2 else SEARCHING)]
        if level and most < _BOLD_SIDE and min(photograph.shape) * scale < _DECIDED_PARTS:
            bold = list(map(improved, bold))
        else:
            starts += [
                Rival(psf, GROUNDED if caution.ground else SEARCHING) for psf, caution in bold
            ]
            bold = []
        judge, rivals = Judge(photograph, parts), list(map(improved, starts))
        # A finer scale with little but noise in it can only spoil what it inherits.
        unfitted = beam[:1]
        if parts.trust.min() < 0.5 and level and (marks := streaks(parts, most)):
            streak = Rival(max(marks, key=lambda psf: sum(judge.gains(psf, scale))))
            rivals, unfitted = [*rivals, improved(streak)], [*unfitted, streak]
        beam = _ranked(partial(judge.score, scale=scale), rivals, unfitted)[:_BEAM]
        wide = not bold and min(parts.brightness.shape[1:]) >= _DECIDED_PARTS
        decided = wide and max(extent(beam[0].psf)) >= _DECIDED_PSF
    best = beam[0].psf
    gain = Likelihood(photograph.cut([photograph.busiest(max(*best.shape, longest // 2))], 1)).gain
    fine = polished(photograph, beam[0], longest)
    fitted = fine, best_disk(gain, longest), best_line(gain, parts, longest)
    others = best, smoothed(fine, longest)
    winner = _ranked(judge.score, map(Rival, fitted), map(Rival, others))[0].psf
    return centred(sharpened(fine, longest) if winner is fine else winner)


def _ranked(
    score: Callable[[Array], float], fitted: Iterable[Rival], others: Iterable[Rival]
) -> list[Rival]:
    """Best first. The `others` were not fitted to these parts."""
    handicapped = [(_HANDICAP * bool(rival.caution.ground), rival) for rival in fitted]
    handicapped += [(_HANDICAP, rival) for rival in others]
    handicapped.sort(key=lambda pair: pair[0] - score(pair[1].psf))
    return [rival for _, rival in handicapped]


def polished(photograph: Photograph, rival: Rival, longest: int) -> Array:
    """Fitted to more of the picture and to weaker edges, and with more of its faint parts."""
    parts = photograph.parts(1, max(extent(rival.psf)), _POLISHED_AREA)
    caution = POLISHING._replace(ground=rival.caution.ground)
    return _improved(parts, longest, Rival(rival.psf, caution)).psf


def _finer(rival: Rival, longest: int) -> Rival:
    return Rival(framed(zoomed(rival.psf, _STEP), 0, longest), rival.caution)


def _improved(parts: Parts, longest: int, rival: Rival) -> Rival:
    psf, caution = rival
    weight = max(min(_WEIGHT / parts.scale, _MOST_WEIGHT), _NOISE_WEIGHT * parts.noise**2)
    weights = (weight * np.geomspace(*caution.weights, _ROUNDS)).tolist()
    return Rival(Alternation(parts, psf.shape).run(psf, weights, longest, caution), caution)
