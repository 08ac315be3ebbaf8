"""Coarse to fine, with several estimates side by side.

The alternation has many local minima, and which one it reaches depends on its schedule and on the
scale at which it starts. So each schedule carries its own estimate from scale to scale, and starts
afresh when that has gone astray. At every scale the judge picks a leader, which is refined and
mirrored into further starts, until it holds its shape and the lead.
"""

import math
from concurrent.futures import Executor
from typing import NamedTuple

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.alternation import improved
from nqrestore.modalities.pictures.psf.blind.judge import Judge
from nqrestore.modalities.pictures.psf.blind.mirrors import mirrors
from nqrestore.modalities.pictures.psf.blind.parts import Parts, Photograph
from nqrestore.modalities.pictures.psf.blind.schedules import (
    NIGHT,
    PAGE,
    SCENE,
    TEXT,
    Schedule,
    Team,
)
from nqrestore.modalities.pictures.psf.blind.streaks import streaks
from nqrestore.modalities.pictures.psf.blind.support import (
    DIFFERENT,
    POINT,
    SAME,
    area,
    centred,
    extent,
    framed,
    likeness,
    main_part,
    zoomed,
)

_STEP = math.sqrt(2)
# At the coarsest scale, the longest PSF and the picture's shorter side span at least this.
_COARSEST_PSF, _COARSEST_PICTURE = 7, 40
# The scales that an estimate is given before it may be dropped for coming last.
_PATIENCE = 3
# The rest were fitted with the schedules. A PSF of a smaller area has no shape to mirror.
_SHAPED = 9
# In parts this wide, a leader that holds its shape has won if it is this long, or if it is that
# long and this many schedules have found it.
_WIDE_PARTS, _LONG, _LONG_IF_AGREED, _AGREEING = 200, 24, 10, 3


class Rough(NamedTuple):
    psf: Array
    is_text: bool
    #: Whether it held its lead, or another start reached it too.
    is_confirmed: bool


class _Candidate(NamedTuple):
    psf: Array
    schedule: Schedule
    #: The scales that it has been through.
    age: int = 0
    #: Over that of no blur, at the last of them.
    score: float = 0.0


def search(photograph: Photograph, longest: int, pool: Executor) -> Rough:
    """The most probable PSF that is no longer than this."""
    room = min(longest / _COARSEST_PSF, min(photograph.shape) / _COARSEST_PICTURE)
    team = PAGE if photograph.is_page else SCENE
    ranked = starts = [_Candidate(POINT, each) for each in team.searching]
    has_won = agreed = False
    for level in range(max(int(math.log(room, _STEP)), 0), -1, -1):
        scale = _STEP**-level
        most = min(int(longest * scale) + 2, longest)
        before = _finer(ranked[0].psf, most)
        parts = photograph.parts(scale, max(extent(before)))
        # Finer scales would tell the judge little more, and show it mostly a long PSF's error.
        if has_won and (agreed or max(extent(before)) > 2 * _LONG):
            schedule = ranked[0].schedule
            schedule = TEXT if schedule == TEXT else team.refining.in_light_of(schedule)
            ranked = [_Candidate(improved(parts, before, most, schedule), schedule)]
            continue
        judge = Judge(photograph, parts)
        starts = [each._replace(psf=_finer(each.psf, most)) for each in starts]
        has_lamps = team is SCENE and parts.trust.min() < 0.5
        if has_lamps and level and not has_won and (marks := streaks(parts, most)):
            starts.append(_Candidate(max(marks, key=lambda psf: sum(judge.gains(psf))), NIGHT))
        ranked = _advanced(starts, parts, most, judge, pool)

        leader, rivals = ranked[0].psf, _survivors(ranked, team)
        wide = min(parts.brightness.shape[1:]) >= _WIDE_PARTS
        agreed = wide and sum(likeness(each.psf, leader) > SAME for each in rivals) >= _AGREEING
        long = max(extent(leader)) >= (_LONG_IF_AGREED if agreed else _LONG)
        has_won = wide and (long or has_won) and likeness(before, leader) > SAME
        starts = _refined(ranked, team) + rivals[: 1 if has_won else None]
        starts += [] if has_won or agreed else _mirrored(ranked, team)
    leader, schedule, *_ = ranked[0]
    seconded = any(likeness(each.psf, leader) > SAME for each in ranked[1:])
    # On a scene, no other schedule could find a text's PSF.
    alone = schedule == TEXT
    return Rough(centred(leader), alone or team is PAGE, has_won or seconded or alone)


def _advanced(
    starts: list[_Candidate], parts: Parts, longest: int, judge: Judge, pool: Executor
) -> list[_Candidate]:
    """The candidates after one more scale, best first."""
    unblurred = pool.submit(judge.score, POINT)

    def advance(start: _Candidate) -> _Candidate:
        psf = improved(parts, start.psf, longest, start.schedule)
        score = judge.score(psf) - unblurred.result() - start.schedule.handicap * parts.scale
        return _Candidate(psf, start.schedule, start.age + 1, score)

    return sorted(pool.map(advance, starts), key=lambda each: -each.score)


def _survivors(ranked: list[_Candidate], team: Team) -> list[_Candidate]:
    """Each searching schedule's best, or a fresh start in place of one that has gone astray."""
    best: dict[Schedule, _Candidate] = {}
    for each in ranked:
        if each.schedule in team.searching:
            best.setdefault(each.schedule, each)
    *_, last = best.values()
    return [
        _Candidate(POINT, each.schedule)
        if each.score < 0 or (each is last and each.age >= _PATIENCE and len(best) > 1)
        else each
        for each in best.values()
    ]


def _best_of_scene(ranked: list[_Candidate]) -> _Candidate:
    """Under any other schedule, a page's PSF would take in its letters."""
    return next(each for each in ranked if each.schedule != TEXT)


def _refined(ranked: list[_Candidate], team: Team) -> list[_Candidate]:
    psf, schedule, *_ = _best_of_scene(ranked)
    starts = (each for each in (psf, main_part(psf)) if each is not None)
    return [_Candidate(each, team.refining.in_light_of(schedule)) for each in starts]


def _mirrored(ranked: list[_Candidate], team: Team) -> list[_Candidate]:
    """New mirror images, and the best of the last ones, which may need another scale."""
    psf, schedule, *_ = _best_of_scene(ranked)
    if area(psf) < _SHAPED:
        return []
    last = (each for each in ranked if each.schedule.in_light_of(team.mirrored) == team.mirrored)
    kept = [each for each in last if likeness(each.psf, psf) < DIFFERENT][:1]
    return kept + [_Candidate(each, team.mirrored.in_light_of(schedule)) for each in mirrors(psf)]


def _finer(psf: Array, longest: int) -> Array:
    return psf if psf is POINT else framed(zoomed(psf, _STEP), 0, longest)
