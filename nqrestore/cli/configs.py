"""The commands that take config files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nqrestore.cli.options import (
    LABELS,
    MODEL_OPTIONS,
    OUTPUT,
    REPORTING_OPTIONS,
    SET,
    Setting,
    overrides_of,
)
from nqrestore.errors import InputError

if TYPE_CHECKING:
    from nqrestore.config.schema import Config

_CONFIGS = click.Argument(
    ["paths"], metavar="CONFIG...", nargs=-1, required=True, type=click.Path(path_type=Path)
)


def _load_all(paths: Sequence[Path]) -> list["Config"]:
    """Every config, or the errors of all of them at once."""
    from nqrestore.config.loader import load_config

    configs, errors = [], []
    for path in paths:
        try:
            configs.append(load_config(path, overrides_of(click.get_current_context())))
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(errors))
    return configs


@click.command(
    params=[_CONFIGS, OUTPUT, LABELS, SET, *MODEL_OPTIONS, *REPORTING_OPTIONS],
    epilog="\b\nExample:\n  nqrestore run configs/deblur.yaml --set regularizer.q=0.7",
)
def run(paths: Sequence[Path], **flags: Any) -> None:
    """Run the jobs that config files describe."""
    from nqrestore.cli.running import run_configs

    run_configs(_load_all(paths), flags)


@click.command(params=[_CONFIGS, SET], epilog="\b\nExample:\n  nqrestore check configs/*.yaml")
def check(paths: Sequence[Path], **_: object) -> None:
    """Validate config files without solving."""
    _load_all(paths)
    for path in paths:
        click.echo(f"{click.format_filename(path)}: OK")


@click.command(
    params=[
        click.Argument(["path"], metavar="CONFIG", type=click.Path(path_type=Path)),
        Setting("-o --output", "output", "FILE", "Where the degraded data goes."),
        SET,
    ],
    epilog="\b\nExample:\n  nqrestore simulate configs/phantom.yaml -o blurred.npy",
)
def simulate(path: Path, output: str | None, **_: object) -> None:
    """Write the degraded data of a config's clean image."""
    from nqrestore.pipeline.job import simulate_job

    if output is None:
        raise click.UsageError("Missing option '-o' / '--output'.")
    simulate_job(_load_all([path])[0])
