"""Flags that stand for config keys."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import CompletionItem

if TYPE_CHECKING:
    from nqrestore.config.overrides import Override


class Setting(click.Option):
    """A flag that sets one config key. The schema validates its value, as it does a file's."""

    def __init__(
        self,
        flags: str,
        key: str,
        metavar: str | None,
        help: str,
        convert: Callable[[Any], object] = lambda value: value,
    ) -> None:
        """Without a metavar it is a switch, whose value is True before `convert`."""
        name = flags.split()[-1].lstrip("-").replace("-", "_")
        super().__init__(
            [*flags.split(), name], metavar=metavar, is_flag=not metavar, default=None, help=help
        )
        self.key, self.convert = key, convert

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        words = self.metavar.split("|") if self.metavar and "|" in self.metavar else []
        if self.key.endswith(".kind"):
            from nqrestore.config.kinds import section_kinds

            words = list(section_kinds()[self.key.removesuffix(".kind")])
        if not words:
            return [CompletionItem(incomplete, type="file")]
        return [CompletionItem(word) for word in words if word.startswith(incomplete)]


def _complete_key(_: click.Context, __: click.Parameter, incomplete: str) -> list[str]:
    from nqrestore.config.json_schema import dotted_keys

    return [key for key in dotted_keys() if key.startswith(incomplete)]


def numbers(text: str) -> object:
    """One value, or several separated by commas."""
    return text.split(",") if "," in text else text


MODEL_OPTIONS = (
    Setting("--regularizer", "regularizer.kind", "KIND", "See `nqrestore list`. [default: auto]"),
    Setting("--q", "regularizer.q", "Q", "The exponent; below 1 keeps edges sharper."),
    Setting("--weight", "regularizer.weight", "W", "A larger weight smooths more. [default: auto]"),
    Setting("--strength", "strength", "X", "Multiply the automatic weight."),
    Setting("--fast", "fast", None, "Let `auto` pick only the cheap regularizers."),
    Setting("--algorithm", "algorithm.kind", "KIND", "See `nqrestore list`. [default: auto]"),
    Setting("--noise", "noise", "gaussian|impulse|poisson", "[default: detected]"),
    Setting("--sigma", "sigma", "S", "The noise level, in the file's units. [default: estimated]"),
    Setting("--refit", "refit", None, "End by refitting each flat region's value to the data."),
    Setting("--axes", "axes", "LETTERS", "The input's axes, such as zyx or yxc."),
    Setting("--pixel-size", "pixel_size", "D[,D...]", "One spacing, or one an axis.", numbers),
    Setting("--reference", "reference", "FILE", "A clean image, for PSNR and SSIM only."),
    Setting("--no-log", "log", None, "Write no energy log.", lambda _: False),
    Setting("--threads", "threads", "N", "[default: all cores]"),
    Setting(
        "--max-memory",
        "max_memory",
        "SIZE",
        "Work in tiles to stay under this, such as 4GB. [default: half of what is free]",
    ),
)
OUTPUT = Setting(
    "-o --output", "output", "FILE", "Where the result goes; for a batch, out/{stem}.tif."
)
LABELS = Setting("--labels", "labels", "FILE", "Also write the flat regions as a label image.")
SET = click.Option(
    ["--set", "assignments"],
    metavar="KEY=VALUE",
    multiple=True,
    help="Set any config key, such as algorithm.tolerance=1e-5. Repeatable.",
    shell_complete=_complete_key,
)
BATCH_OPTIONS = (
    click.Option(
        ["--jobs"],
        type=click.IntRange(1, 1024),
        default=1,
        metavar="N",
        help="Share the items, or one volume's slabs, among N processes.",
    ),
    click.Option(["--scheduler"], metavar="ADDRESS", help="Or among a Dask scheduler's workers."),
    click.Option(["--resume"], is_flag=True, help="Skip what is finished and unchanged."),
)
REPORTING_OPTIONS = (
    Setting("--report", "report", "FILE.html", "Write a page with a before/after slider."),
    Setting("--plot", "plot", "FILE.png", "Write the same as one figure."),
    Setting("--sweep-sheet", "sweep_sheet", "FILE.png", "Write the result at several weights."),
    Setting("--summary", "summary", "FILE.csv", "A row an item. [batch default: summary.csv]"),
    Setting("--junit", "junit", "FILE.xml", "Write the outcomes for a CI server."),
    click.Option(["--json"], is_flag=True, help="Print a summary on stdout, as JSON."),
    click.Option(["--quiet"], is_flag=True, help="Print only warnings and errors."),
)


def overrides_of(context: click.Context, implied: Mapping[str, object] = {}) -> list["Override"]:
    """What a command line sets, weakest first: what the command implies, --set, the flags."""
    from nqrestore.config.overrides import Override, parse_override

    flags = [
        Override(option.key, option.convert(value), option.opts[-1])
        for option in context.command.params
        if isinstance(option, Setting) and (value := context.params[str(option.name)]) is not None
    ]
    return [
        *(Override(key, value, key) for key, value in implied.items()),
        *map(parse_override, context.params["assignments"]),
        *flags,
    ]
