"""Coarse to fine, with several estimates side by side.

The alternation has many local minima, and which one it reaches depends on its schedule and on the
scale at which it starts. So each schedule carries its own estimate from scale to scale, and starts
afresh when that has gone astray. At every scale the judge picks a leader to refine further.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import set_threads, threads
from nqrestore.modalities.pictures.psf.blind.alternation import improved
from nqrestore.modalities.pictures.psf.blind.judge import Judge
from nqrestore.modalities.pictures.psf.blind.likelihood import Likelihood
from nqrestore.modalities.pictures.psf.blind.parametric import best_disk, best_line
from nqrestore.modalities.pictures.psf.blind.parts import Parts, Photograph
from nqrestore.modalities.pictures.psf.blind.schedules import (
    NIGHT,
    POLISHING,
    REFINING,
    SEARCHING,
    Schedule,
)
from nqrestore.modalities.pictures.psf.blind.streaks import streaks
from nqrestore.modalities.pictures.psf.blind.support import (
    POINT,
    centred,
    extent,
    framed,
    main_part,
    sharpened,
    zoomed,
)

_STEP = math.sqrt(2)
# At the coarsest scale, the longest PSF and the picture's shorter side span at least this.
_COARSEST_PSF, _COARSEST_PICTURE = 7, 40
# A PSF this long that leads in parts this wide has won. Finer scales would see mostly its error.
_DECIDED_PSF, _DECIDED_PARTS = 24, 200
# The scales that an estimate is given before it may be dropped for coming last.
_PATIENCE = 3
_POLISHED_AREA = 2.5
# Polishing can ruin a PSF among lamps. But a rough one is too wide, which the judge favours.
_ROUGH_HANDICAP = 0.3


class _Candidate(NamedTuple):
    psf: Array
    schedule: Schedule
    #: The scales that it has been through.
    age: int = 0
    #: Over that of no blur, at the last of them.
    score: float = 0.0


def search(photograph: Photograph, longest: int) -> Array:
    """The most probable PSF that is no longer than this, still rough."""
    room = min(longest / _COARSEST_PSF, min(photograph.shape) / _COARSEST_PICTURE)
    starts, leader = [_Candidate(POINT, each) for each in SEARCHING], POINT
    decided = False
    for level in range(max(int(math.log(room, _STEP)), 0), -1, -1):
        scale = _STEP**-level
        most = min(int(longest * scale) + 2, longest)
        parts = photograph.parts(scale, round(_STEP * max(extent(leader))))
        starts = [each._replace(psf=_finer(each.psf, most)) for each in starts]
        judge = Judge(photograph, parts)
        if not decided and level and parts.trust.min() < 0.5 and (marks := streaks(parts, most)):
            starts.append(_Candidate(max(marks, key=lambda psf: sum(judge.gains(psf))), NIGHT))
        ranked = _advanced(starts, parts, most, judge)
        leader, refining = ranked[0].psf, REFINING._replace(linear=ranked[0].schedule.linear)
        wide = min(parts.brightness.shape[1:]) >= _DECIDED_PARTS
        decided = decided or (wide and max(extent(leader)) >= _DECIDED_PSF)
        starts = [_Candidate(leader, refining), *_survivors(ranked)[: 1 if decided else None]]
        if (main := main_part(leader)) is not None:
            starts.append(_Candidate(main, refining))
    return centred(leader)


def polished(photograph: Photograph, rough: Array, longest: int, *, linear: bool) -> Array:
    """Fitted to more of the picture and to weaker edges. A disk or a line may do better still."""
    side = max(extent(rough))
    ample, parts = photograph.parts(1, side, _POLISHED_AREA), photograph.parts(1, side)
    psf = improved(parts, rough, longest, REFINING._replace(linear=linear))
    psf = improved(ample, psf, longest, POLISHING._replace(linear=linear))
    busiest = photograph.cut([photograph.busiest(max(*psf.shape, longest // 2))], 1)
    gain, judge = Likelihood(busiest).gain, Judge(photograph, parts)
    shapes = best_disk(gain, longest), best_line(gain, parts, longest)
    rivals = [(each, 0.0) for each in (sharpened(psf, longest), *shapes)]
    rivals.append((rough, _ROUGH_HANDICAP))
    return centred(max(rivals, key=lambda rival: judge.score(rival[0]) - rival[1])[0])


def _advanced(
    starts: list[_Candidate], parts: Parts, longest: int, judge: Judge
) -> list[_Candidate]:
    """The candidates after one more scale, best first."""
    unblurred = judge.score(POINT)

    def advance(start: _Candidate) -> _Candidate:
        psf = improved(parts, start.psf, longest, start.schedule)
        score = judge.score(psf) - unblurred - start.schedule.handicap * parts.scale
        return _Candidate(psf, start.schedule, start.age + 1, score)

    with ThreadPoolExecutor(threads(), initializer=set_threads, initargs=(1,)) as pool:
        return sorted(pool.map(advance, starts), key=lambda each: -each.score)


def _survivors(ranked: list[_Candidate]) -> list[_Candidate]:
    """Each searching schedule's best, or a fresh start in place of one that has gone astray."""
    best: dict[Schedule, _Candidate] = {}
    for each in ranked:
        if each.schedule in SEARCHING:
            best.setdefault(each.schedule, each)
    *_, last = best.values()
    return [
        _Candidate(POINT, each.schedule)
        if each.score < 0 or (each is last and each.age >= _PATIENCE and len(best) > 1)
        else each
        for each in best.values()
    ]


def _finer(psf: Array, longest: int) -> Array:
    return psf if psf is POINT else framed(zoomed(psf, _STEP), 0, longest)
