"""Compiling the kernels ahead, by running small jobs that reach them.

A kernel is compiled for the types that it is called with, and only a real job knows those. Each
modality lists its jobs in a `warmup` module, and the tests check that they reach every kernel.
"""

from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from nqrestore.api.running import run
from nqrestore.errors import collected_warnings
from nqrestore.modalities import registry


def _jobs() -> Iterator[tuple[str, dict[str, Any]]]:
    for modality in registry.MODALITIES:
        folder = modality.opener.partition(".")[0]
        if find_spec(module := f"{registry.__package__}.{folder}.warmup"):
            yield from ((folder, job) for job in import_module(module).jobs())


def compile_kernels(begin: Callable[[str], None]) -> None:
    """`begin` is called with each job's modality and number."""
    jobs = list(_jobs())
    for number, (folder, job) in enumerate(jobs, start=1):
        begin(f"[{number}/{len(jobs)}] {folder}")
        with collected_warnings():  # Warnings about made-up data are of no use.
            run(job)
