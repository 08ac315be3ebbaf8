"""Coarse to fine, with rival estimates: a beam search over the scales of a picture.

A blur is easiest to find at the scale where it spans a few pixels, and that scale is unknown. So
every scale starts one estimate afresh beside those that it inherits, and the evidence decides
which go on. An estimate that has gone astray is overtaken by a later start.
"""

import math
from functools import partial

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.alternation import (
    BOLD,
    POLISHING,
    SEARCHING,
    Alternation,
    Caution,
)
from nqrestore.modalities.pictures.psf.blind.judge import Judge
from nqrestore.modalities.pictures.psf.blind.likelihood import Likelihood
from nqrestore.modalities.pictures.psf.blind.parametric import best_disk, best_line
from nqrestore.modalities.pictures.psf.blind.parts import Parts, Photograph
from nqrestore.modalities.pictures.psf.blind.support import POINT, centred, extent, framed, zoomed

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


def search(photograph: Photograph, longest: int) -> Array:
    """The most probable PSF that is no longer than this."""
    room = min(longest / _COARSEST_PSF, min(photograph.shape) / _COARSEST_PICTURE)
    beam: list[Array] = []
    bold, decided = [POINT] * len(BOLD), False
    for level in range(max(int(math.log(room, _STEP)), 0), -1, -1):
        scale = _STEP**-level
        most = min(int(longest * scale) + 2, longest)
        beam = [framed(zoomed(psf, _STEP), 0, most) for psf in beam]
        parts = photograph.parts(scale, max(extent(beam[0])) if beam else 1)
        improved = partial(_improved, parts, most)
        if decided:
            beam = [improved(beam[0], SEARCHING)]
            continue
        starts, bold = [*beam, POINT], [zoomed(psf, _STEP) for psf in bold]
        if level and most < _BOLD_SIDE and min(photograph.shape) * scale < _DECIDED_PARTS:
            bold = [improved(*pair) for pair in zip(bold, BOLD, strict=True)]
        else:
            starts, bold = starts + bold, []
        judge = Judge(photograph, parts)
        # A finer scale with little but noise in it can only spoil what it inherits.
        rivals = [improved(psf, SEARCHING) for psf in starts] + beam[:1]
        beam = sorted(rivals, key=partial(judge.score, scale=scale), reverse=True)[:_BEAM]
        wide = not bold and min(parts.brightness.shape[1:]) >= _DECIDED_PARTS
        decided = wide and max(extent(beam[0])) >= _DECIDED_PSF
    small = photograph.cut([photograph.busiest(max(*beam[0].shape, longest // 2))], 1)
    gain = Likelihood(small).gain
    shapes = best_disk(gain, longest), best_line(gain, parts, longest)
    return centred(max(beam[0], polished(parts, beam[0], longest), *shapes, key=judge.score))


def polished(parts: Parts, psf: Array, longest: int) -> Array:
    """Fitted to weaker edges too, and with more of its faint parts."""
    return _improved(parts, longest, psf, POLISHING)


def _improved(parts: Parts, longest: int, psf: Array, caution: Caution) -> Array:
    weight = max(min(_WEIGHT / parts.scale, _MOST_WEIGHT), _NOISE_WEIGHT * parts.noise**2)
    weights = weight * np.geomspace(*caution.weights, _ROUNDS)
    return Alternation(parts, psf.shape).run(psf, weights.tolist(), longest, caution)
