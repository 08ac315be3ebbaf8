"""The commands that take config files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from nqrestore.cli.options import (
    EVERYDAY_OPTIONS,
    LABELS,
    OUTPUT,
    SET,
    SHARED_GROUPS,
    GroupedCommand,
    Setting,
    overrides_of,
)

_CONFIGS = click.Argument(
    ["paths"], metavar="CONFIG...", nargs=-1, required=True, type=click.Path(path_type=Path)
)


@click.command(
    cls=GroupedCommand,
    params=[_CONFIGS],
    groups={
        "Common options": (OUTPUT, SET, *EVERYDAY_OPTIONS),
        **SHARED_GROUPS,
        "Other options": (LABELS,),
    },
    epilog="\b\nExamples:\n  nqrestore run deblur.yaml --set regularizer.q=0.7\n"
    "  nqrestore run night.yaml --jobs 8 --resume --report night.html",
)
def run(paths: Sequence[Path], **flags: Any) -> None:
    """Run the jobs that config files describe."""
    from nqrestore.cli.running import run_at_terminal
    from nqrestore.config.loader import load_together

    run_at_terminal(load_together(paths, overrides_of(click.get_current_context())), flags)


@click.command(params=[_CONFIGS, SET], epilog="\b\nExample:\n  nqrestore check configs/*.yaml")
def check(paths: Sequence[Path], **_: object) -> None:
    """Validate config files without solving."""
    from nqrestore.config.loader import load_each

    loaded = load_each(paths, overrides_of(click.get_current_context()), every_file=True)
    for path, items in zip(paths, loaded, strict=True):
        count = f", {len(items)} items" if len(items) > 1 else ""
        click.echo(f"{click.format_filename(path)}: OK{count}")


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
    from nqrestore.config.loader import load_items
    from nqrestore.pipeline.job import simulate_job

    if output is None:
        raise click.UsageError("Missing option '-o' / '--output'.")
    for item in load_items(path, overrides_of(click.get_current_context()), every_file=True):
        simulate_job(item.config)
