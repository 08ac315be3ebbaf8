"""Coarse to fine, with rival estimates: a beam search over the scales of a picture.

A blur is easiest to find at the scale where it spans a few pixels, and that scale is unknown. So
every scale starts one estimate afresh beside those that it inherits, and the evidence decides
which go on. An estimate that has gone astray is overtaken by a later start.
"""

import math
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
from nqrestore.modalities.pictures.psf.blind.support import (
    POINT,
    centred,
    extent,
    framed,
    smoothed,
    zoomed,
)
from nqrestore.modalities.pictures.psf.blind.streaks import streaks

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
# What a PSF gains in score from having been fitted to the judge's own parts.
_HOME_ADVANTAGE = 0.05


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
        judge = Judge(photograph, parts)
        # A finer scale with little but noise in it can only spoil what it inherits.
        rivals = [*map(improved, starts), *beam[:1]]
        if parts.trust.min() < 0.5 and level and (marks := streaks(parts, most)):
            marks.sort(key=lambda psf: -sum(judge.gains(psf, scale)))
            rivals += [Rival(marks[0]), improved(Rival(marks[0]))]
        beam = sorted(rivals, key=lambda rival: -judge.score(rival.psf, scale))[:_BEAM]
        wide = not bold and min(parts.brightness.shape[1:]) >= _DECIDED_PARTS
        decided = wide and max(extent(beam[0].psf)) >= _DECIDED_PSF
    best = beam[0].psf
    gain = Likelihood(photograph.cut([photograph.busiest(max(*best.shape, longest // 2))], 1)).gain
    fine = polished(photograph, beam[0], longest)
    others = best_disk(gain, longest), best_line(gain, parts, longest), smoothed(fine, longest)
    scores = [judge.score(fine), judge.score(best) - _HOME_ADVANTAGE, *map(judge.score, others)]
    return centred((fine, best, *others)[np.argmax(scores)])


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
