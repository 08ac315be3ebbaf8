"""Flags that stand for config keys."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import CompletionItem

if TYPE_CHECKING:
    from nqrestore.config.overrides import Override

_FLAGS_WIDTH = 26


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


OUTPUT = Setting(
    "-o --output",
    "output",
    "FILE",
    "Write the result here; the extension picks the format. For a batch: out/{stem}.tif.",
)
LABELS = Setting("--labels", "labels", "FILE", "Also write the flat regions as a label image.")
SET = click.Option(
    ["--set", "assignments"],
    metavar="KEY=VALUE",
    multiple=True,
    help="Set any config key, such as algorithm.tolerance=1e-5. Repeatable.",
    shell_complete=_complete_key,
)
EVERYDAY_OPTIONS = (
    Setting("--strength", "strength", "X", "Smooth more (above 1) or less. [default: 1]"),
    Setting("--fast", "fast", None, "Give up some quality for speed: use only cheap regularizers."),
    Setting("--report", "report", "FILE.html", "Write a web page with a before/after slider."),
)
_INPUT_OPTIONS = (
    Setting("--axes", "axes", "LETTERS", "The order of the input's axes, such as zyx or yxc."),
    Setting(
        "--pixel-size",
        "pixel_size",
        "D[,D...]",
        "The pixel spacing: one value, or one for each axis. [default: the file's own]",
        numbers,
    ),
    Setting(
        "--noise", "noise", "gaussian|impulse|poisson", "The kind of noise. [default: detected]"
    ),
    Setting(
        "--sigma",
        "sigma",
        "S",
        "The noise's standard deviation, in the file's units. [default: estimated]",
    ),
)
_MODEL_OPTIONS = (
    Setting(
        "--regularizer",
        "regularizer.kind",
        "KIND",
        "The prior, such as tv, tvq or lq-nonlocal; see `nqrestore list`. [default: auto]",
    ),
    Setting(
        "--q", "regularizer.q", "Q", "The regularizer's exponent; below 1 keeps edges sharper."
    ),
    Setting(
        "--weight",
        "regularizer.weight",
        "W",
        "The regularizer's weight; larger smooths more. [default: auto]",
    ),
    Setting(
        "--algorithm",
        "algorithm.kind",
        "KIND",
        "The method that minimises the energy; see `nqrestore list`. [default: auto]",
    ),
    Setting("--refit", "refit", None, "End by refitting each flat region's value to the data."),
)
_BATCH_OPTIONS = (
    click.Option(
        ["--jobs"],
        type=click.IntRange(1, 1024),
        default=1,
        metavar="N",
        help="Share the inputs, or one input's slices or tiles, among N processes.",
    ),
    click.Option(["--scheduler"], metavar="ADDRESS", help="Share them among Dask workers instead."),
    click.Option(["--resume"], is_flag=True, help="Skip inputs that are finished and unchanged."),
    Setting("--threads", "threads", "N", "The threads that one job may use. [default: all cores]"),
    Setting(
        "--max-memory",
        "max_memory",
        "SIZE",
        "Work in tiles to stay under this, such as 4GB. [default: half of what is free]",
    ),
)
_REPORTING_OPTIONS = (
    Setting("--reference", "reference", "FILE", "Measure PSNR and SSIM against this clean image."),
    Setting(
        "--plot", "plot", "FILE.png", "Write a figure: before, after, residual and convergence."
    ),
    Setting(
        "--sweep-sheet",
        "sweep_sheet",
        "FILE.png",
        "Write a contact sheet of the result at five strengths.",
    ),
    Setting(
        "--summary",
        "summary",
        "FILE.csv",
        "Write a CSV table with one row for each input. [default for a batch: summary.csv]",
    ),
    Setting("--junit", "junit", "FILE.xml", "Write the outcomes as JUnit XML, for a CI server."),
    Setting("--no-log", "log", None, "Do not write the energy of each iteration.", lambda _: False),
    click.Option(["--json"], is_flag=True, help="Print a summary on stdout, as JSON."),
    click.Option(["--quiet"], is_flag=True, help="Print only warnings and errors."),
)
#: What every command that solves has, under its heading in --help.
SHARED_GROUPS = {
    "Input": _INPUT_OPTIONS,
    "Model": _MODEL_OPTIONS,
    "Batches and resources": _BATCH_OPTIONS,
    "Reporting": _REPORTING_OPTIONS,
}


class GroupedCommand(click.Command):
    """A command whose --help lists its options under headings."""

    def __init__(
        self,
        name: str,
        *,
        groups: Mapping[str, Sequence[click.Option]],
        params: Sequence[click.Parameter],
        **others: Any,
    ) -> None:
        options = (option for group in groups.values() for option in group)
        super().__init__(name, params=[*params, *options], **others)
        self._groups = groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups = {heading: list(options) for heading, options in self._groups.items()}
        groups[list(groups)[-1]] += filter(None, [self.get_help_option(ctx)])
        for heading, options in groups.items():
            if rows := [row for option in options if (row := option.get_help_record(ctx))]:
                with formatter.section(heading):
                    # Padded, so that the groups share their columns.
                    formatter.write_dl(
                        [(flags.ljust(_FLAGS_WIDTH), text) for flags, text in rows], _FLAGS_WIDTH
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
