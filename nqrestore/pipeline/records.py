"""The log and the run record that go beside an output."""

import csv
import os
from pathlib import Path

import yaml

from nqrestore.config.files import rename_files
from nqrestore.config.schema import Config
from nqrestore.formats.atomic import replacing
from nqrestore.solvers.driver import Record
from nqrestore.version import __version__

# How and where a job ran, and the pictures made of it: none of it is needed to repeat the image.
_NOT_RECORDED = {"threads", "max_memory", "report", "plot", "sweep_sheet"}


def write_log(path: Path, history: list[Record]) -> None:
    has_surrogate = any(record.surrogate is not None for record in history)
    columns = slice(None if has_surrogate else -1)
    with replacing(path) as temporary, temporary.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(Record._fields[columns])
        table.writerows(
            ["" if value is None else f"{value:.10g}" for value in list(record)[columns]]
            for record in history
        )


class _Dumper(yaml.SafeDumper):
    """Quotes text that our reader, which follows YAML 1.2, would take for a number or a word."""

    def represent_items(self, items: list[object]) -> yaml.SequenceNode:
        numbers = all(isinstance(item, int | float | None) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=numbers)

    def represent_text(self, text: str) -> yaml.ScalarNode:
        ambiguous = text[:1] in "+-.0123456789" or text.lower() in ("null", "true", "false")
        return self.represent_scalar("tag:yaml.org,2002:str", text, "'" if ambiguous else None)


_Dumper.add_representer(list, _Dumper.represent_items)
_Dumper.add_representer(str, _Dumper.represent_text)


def config_text(config: Config) -> str:
    """The config as YAML, without the keys that are unset."""
    values = config.model_dump(mode="json", exclude_none=True, exclude=_NOT_RECORDED)
    if config.tile == "auto":  # Only pictures are tiled, and they have resolved it.
        del values["tile"]
    # Left out, it would mean `auto` again.
    values.setdefault("bounds", None)
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def write_record(path: Path, config: Config, reason: str) -> None:
    """Names become relative to the record, so that a folder of results can move with its inputs."""
    folder = path.parent.resolve()

    def relative(name: str) -> str:
        place = Path(name).parent.resolve() / Path(name).name
        near = place.anchor == folder.anchor
        name = os.path.relpath(place, folder) if near else str(place)
        # A bare word could pass for a phantom or a starting image, and ~ for the home folder.
        return f"./{name}" if name.startswith("~") or not set(name) & set("./\\") else name

    comments = [f"Run record of nqrestore {__version__}. Repeat the job with `nqrestore run`."]
    comments += reason.splitlines()
    text = config_text(rename_files(config, lambda file: relative(file.name)))
    with replacing(path) as temporary:
        temporary.write_text("".join(f"# {line}\n" for line in comments) + text, "utf-8", "replace")
