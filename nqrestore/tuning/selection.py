"""Model selection: estimate each candidate's error, within a budget of work, and keep the least."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from nqrestore.solvers.recipe import Recipe
from nqrestore.tuning.choice import Choice, Progress
from nqrestore.tuning.risk import Error
from nqrestore.tuning.search import MOST_TRIALS, Risk, tune

#: The work of one choice, in iterations times unknowns; some seconds on one core.
BUDGET = 6e8
# What an estimate of the error costs for each unknown, in the same unit. From profiles.
_LOCAL_COST, _PATCH_COST, _REFIT_COST = 200, 800, 1000
# A search of fewer trials brackets no minimum.
_FEWEST_TRIALS = 3
# The share of an error that a search for the weight typically saves: about half a decibel.
_SEARCH_GAIN = 0.12


class Estimator(Protocol):
    def error(self, recipe: Recipe) -> Error: ...


@dataclass(frozen=True)
class Candidate:
    #: With first guesses for its weights.
    recipe: Recipe
    reason: str
    #: Which of those weights a search may move.
    searched: tuple[bool, ...] = ()
    #: The standard errors by which it must beat the best candidate before it.
    confidence: float = 2.0
    #: And the share, of the noise that that one lets through, which it must save as well.
    margin: float = 0.0
    #: Take the standard error from where it loses, since chance gives losses as large as gains.
    #: Gains that are merely uneven, as among a few stars, are then no reason for doubt.
    one_sided: bool = False

    def beats(self, own: Error, rival: Error) -> bool:
        gains = rival.parts - own.parts
        standard_error = float(np.std(gains, ddof=1)) / math.sqrt(gains.size)
        if self.one_sided:
            from_losses = math.sqrt(2 * np.sum(np.minimum(gains, 0) ** 2)) / gains.size
            standard_error = min(standard_error, from_losses)
        needed = self.confidence * standard_error + self.margin * rival.noise
        return bool(gains.mean() > needed + abs(own.sensitivity - rival.sensitivity))


class Selection:
    """Trials on one sample of so many unknowns. Work is counted, not timed, so runs repeat."""

    def __init__(
        self, risk: Risk, estimator: Estimator, unknowns: int, step: float, progress: Progress
    ) -> None:
        """`risk` guides a search in steps of so many octaves, and `estimator` ranks the results."""
        self._risk, self._estimator, self._unknowns = risk, estimator, unknowns
        self._step, self._progress, self._spent = step, progress, 0.0

    def least_error(self, candidates: Iterable[Candidate]) -> Choice:
        """The first candidate stands unless a later one beats it, or if none can be tried."""
        others = iter(candidates)
        best, least = self._searched(next(others)), None
        for candidate in others:
            pending = 0 if least else self._cost(best.recipe)
            if self._spent + pending + self._cost(candidate.recipe) > BUDGET:
                continue
            least = least or self._error(best.recipe)
            error = self._error(candidate.recipe)
            if any(candidate.searched) and _is_within_reach(error, least):
                candidate = self._searched(candidate)
                error = self._error(candidate.recipe)
            if candidate.beats(error, least):
                best, least = candidate, error
        return Choice(best.recipe, best.reason)

    def _searched(self, candidate: Candidate) -> Candidate:
        """Half of what is left may go to one search."""
        guesses = candidate.recipe
        trials = min(int((BUDGET - self._spent) / 2 / self._cost(guesses)), MOST_TRIALS)
        if not any(candidate.searched) or trials < _FEWEST_TRIALS:
            return candidate

        def risk(recipe: Recipe) -> float:
            self._charge(recipe)
            return self._risk(recipe)

        pairs = zip(guesses.terms, candidate.searched, strict=True)
        terms = tuple(term.but(weight="auto") if moved else term for term, moved in pairs)
        tuned = tune(risk, replace(guesses, terms=terms), guesses, step=self._step, trials=trials)
        return replace(candidate, recipe=tuned.recipe)

    def _error(self, recipe: Recipe) -> Error:
        self._charge(recipe)
        return self._estimator.error(recipe)

    def _charge(self, recipe: Recipe) -> None:
        self._progress(" + ".join(term.kind for term in recipe.terms), min(self._spent / BUDGET, 1))
        self._spent += self._cost(recipe)

    def _cost(self, recipe: Recipe) -> float:
        patches = any(term.kind == "lq-nonlocal" for term in recipe.terms)
        cost = _PATCH_COST if patches else _LOCAL_COST
        return self._unknowns * (cost + _REFIT_COST * (recipe.refit == "edges"))


def _is_within_reach(own: Error, rival: Error) -> bool:
    """Stein's estimate is off by a constant, but a third or so of an error is noise that passed."""
    return own.value - rival.value < _SEARCH_GAIN * (3 * rival.noise or rival.value)
