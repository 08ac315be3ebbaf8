"""A task command, built from the flags that all tasks share and its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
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
    overrides_of,
)


@dataclass(frozen=True)
class Task:
    """A command that only builds a config: `nqrestore NAME INPUT -o OUTPUT [flags]`."""

    name: str
    help: str
    example: str
    #: The config keys that the command itself sets, given its parsed flags.
    implies: Callable[[Mapping[str, Any]], Mapping[str, object]]
    options: Sequence[click.Option] = ()
    outputs: Sequence[click.Option] = (OUTPUT, LABELS)
    input_name: str = "INPUT"
    #: A flag that the task cannot do without, unless a config or --set stands in for it.
    needs: str | None = None

    def command(self) -> click.Command:
        config = click.Option(
            ["-c", "--config"],
            metavar="FILE",
            type=click.Path(path_type=Path),
            help="Read settings from a YAML file. --set overrides it, and flags override --set.",
        )
        source = click.Argument(
            ["inputs"], metavar=f"{self.input_name}...", type=click.Path(readable=False), nargs=-1
        )
        output, *other_outputs = self.outputs
        return GroupedCommand(
            self.name,
            callback=self._run,
            params=[source],
            groups={
                "Common options": (output, *EVERYDAY_OPTIONS),
                f"Options of {self.name}": self.options,
                **SHARED_GROUPS,
                "Other options": (*other_outputs, config, SET),
            },
            help=self.help,
            epilog=f"\b\nExample:\n  nqrestore {self.name} {self.example}",
        )

    def _run(self, **flags: Any) -> None:
        from nqrestore.cli.running import run_at_terminal
        from nqrestore.config.loader import load_items

        context, implied = click.get_current_context(), dict(self.implies(flags))
        if inputs := list(flags["inputs"]):
            implied["input"] = inputs if len(inputs) > 1 else inputs[0]
        elif flags["config"] is None:
            raise click.UsageError(f"Missing argument '{self.input_name}'.")
        if self.needs and not (flags[self.needs] or flags["config"] or flags["assignments"]):
            example = f"nqrestore {self.name} {self.example}"
            raise click.UsageError(f"Missing option '--{self.needs}', as in: {example}")
        run_at_terminal(load_items(flags["config"], overrides_of(context, implied)), flags)
