"""Running jobs at the terminal: what is printed, and the exit code."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import click

from nqrestore.cli.progress import Console
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.pipeline.job import run_job
from nqrestore.pipeline.result import Result

FAILED = 1


def describe(result: Result) -> str:
    last, quality = result.history[-1], result.quality
    ending = "converged in" if result.converged else "stopped unconverged at"
    line = f"{result.config.main_output or result.config.input}: "
    line += f"{ending} {last.iteration} iterations, {last.seconds:.2f} s, energy {last.energy:.6g}"
    return line + (f", PSNR {quality.psnr:.2f} dB, SSIM {quality.ssim:.4f}" if quality else "")


def run_configs(configs: Sequence[Config], flags: Mapping[str, Any]) -> None:
    for config in configs:
        if not (config.main_output or config.expect or config.reference or config.simulate):
            raise InputError(
                "The result would go nowhere. Give -o FILE, or `output` in the config."
            )
    missed = False
    for config in configs:
        with Console(quiet=flags["quiet"]) as console:
            result = run_job(config, listener=console)
        console.note(describe(result))
        if flags["json"]:
            click.echo(json.dumps(result.summary))
        for miss in result.misses:
            click.echo(f"Expectation missed: {miss}", err=True)
            missed = True
    if missed:
        click.get_current_context().exit(FAILED)
