"""Running a config, or one task on one input, from Python."""

import os
from typing import Any

import numpy as np

from nqrestore.api.keywords import ConfigLike, Data, are_names, load
from nqrestore.batch.listener import BatchListener
from nqrestore.batch.outcome import Outcome
from nqrestore.batch.runner import Schedule, is_batch, run_items
from nqrestore.config.items import Item
from nqrestore.config.kinds import kind_class
from nqrestore.errors import InputError, warn
from nqrestore.pipeline.result import Result


def run(
    config: ConfigLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    **settings: Any,
) -> Result | list[Outcome]:
    """Run a config: one job, or a batch.

    Parameters
    ----------
    config : path, mapping or Config
        A YAML file's name, the same keys as a mapping, or the `config` of an earlier result.
    jobs : int
        The number of processes that share the items, or one input's slices or tiles. A script
        that sets it needs an ``if __name__ == "__main__":`` guard.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers take the place of those processes.
    resume : bool
        Skip the items of a batch that are finished and unchanged.
    **settings
        Config keys that replace those of `config`.

    Returns
    -------
    Result or list of Outcome
        A batch gives an outcome for each item, with its `status`, `summary`, `message` and
        `result`. A failed or skipped item has no `result`.

    Examples
    --------
    >>> import nqrestore
    >>> config = {"input": "circles:32", "simulate": {"noise": 0.1}, "regularizer": "tv"}
    >>> nqrestore.run(config).quality.psnr > 25
    True
    >>> [each.status for each in nqrestore.run(config, sweep={"strength": [1, 2]})]
    ['ok', 'ok']
    """
    items, arrays = load(config, settings, ("jobs", "scheduler", "resume"))
    if not is_batch(items):
        return _run_one(items[0], Schedule(jobs, scheduler), arrays)
    schedule = Schedule(jobs, scheduler, resume)
    outcomes = run_items(items, schedule, BatchListener(), arrays, keep_results=True)
    for item, outcome in zip(items, outcomes, strict=True):
        for message in filter(None, [*outcome.warnings, outcome.error]):
            warn(f"{item.name}: {message}")
    return outcomes


def run_task(data: Data, kind: str, settings: dict[str, Any]) -> Result:
    """The settings may hold the keys of this kind of degradation beside those of a config."""
    own = kind_class("degradation", kind).model_fields.keys() - {"kind"}
    given = {key: value for key, value in settings.items() if key in own and value is not None}
    named = isinstance(data, str | os.PathLike) or (isinstance(data, list) and are_names(data))
    config = {
        "input": data if named else np.asanyarray(data),
        "degradation": {"kind": kind, **given},
    }
    items, arrays = load(config, {key: settings[key] for key in settings if key not in own}, own)
    if is_batch(items):
        raise InputError("This function restores one input. For a batch, call `nqrestore.run`.")
    return _run_one(items[0], Schedule(), arrays)


def _run_one(item: Item, schedule: Schedule, arrays: dict[str, Any]) -> Result:
    (outcome,) = run_items([item], schedule, BatchListener(), arrays, keep_results=True)
    assert outcome.result is not None
    return outcome.result
