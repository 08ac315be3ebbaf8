"""A batch's outcomes for spreadsheets and for CI servers. Users' text stays text in both."""

import csv
import json
import re
from pathlib import Path
from xml.etree import ElementTree

from nqrestore.batch.outcome import Rows
from nqrestore.formats.atomic import replacing

_FIGURES = ("psnr", "ssim", "energy", "seconds")
_DETAILS = ("iterations", "converged", "regularizer", "weight", "sigma", "distance")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_summary(path: Path, rows: Rows) -> None:
    swept = list(dict.fromkeys(key for item, _ in rows for key in item.swept))
    measures = (*_FIGURES, *_DETAILS)
    header = ["input", "output", "status", *measures, "total_seconds", "message", "stop", "resume"]
    with (
        replacing(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        table = csv.writer(file)
        table.writerow([*header, *(f"sweep.{key}" for key in swept)])
        for item, outcome in rows:
            values = [
                *(item.config.input, item.config.main_output, outcome.status),
                *(outcome.summary.get(key) for key in measures),
                *(outcome.seconds, outcome.message, outcome.summary.get("stop"), outcome.remark),
                *(item.swept.get(key) for key in swept),
            ]
            table.writerow(map(_cell, values))


def _cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run it as a formula.
        return f"'{value}" if re.match(r"\s*[-=+@]|[\t\r]", value) else value
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else json.dumps(value)


def write_junit(path: Path, rows: Rows) -> None:
    """A suite for each config and a case for each item. A miss is a failure, no result an error."""
    root = _element(None, "testsuites", name="nqrestore", **_totals(rows))
    for origin in dict.fromkeys(item.origin for item, _ in rows):
        own = [row for row in rows if row[0].origin == origin]
        name = origin or "nqrestore"
        suite = _element(root, "testsuite", name=name, **_totals(own))
        for item, outcome in own:
            time = f"{outcome.seconds:.3f}"
            case = _element(suite, "testcase", classname=name, name=item.name, time=time)
            if tag := {"missed": "failure", "failed": "error"}.get(outcome.status):
                _element(case, tag, outcome.message, message=outcome.message)
            elif outcome.status == "pending":
                _element(case, "skipped", message="The run ended before this item.")
            if outcome.summary:
                _element(case, "system-out", json.dumps(outcome.summary))
            if outcome.warnings:
                _element(case, "system-err", "\n".join(outcome.warnings))
    ElementTree.indent(root)
    with replacing(path) as temporary:
        ElementTree.ElementTree(root).write(temporary, "utf-8", xml_declaration=True)


def _totals(rows: Rows) -> dict[str, str]:
    statuses = [outcome.status for _, outcome in rows]
    return {
        "tests": str(len(rows)),
        "failures": str(statuses.count("missed")),
        "errors": str(statuses.count("failed")),
        "skipped": str(statuses.count("pending")),
        "time": f"{sum(outcome.seconds for _, outcome in rows):.3f}",
    }


def _element(
    parent: ElementTree.Element | None, tag: str, text: str = "", /, **attributes: str
) -> ElementTree.Element:
    element = ElementTree.Element(tag, {key: _legal(value) for key, value in attributes.items()})
    element.text = _legal(text) or None
    if parent is not None:
        parent.append(element)
    return element


def _legal(text: str) -> str:
    """XML cannot hold every character of a file's name, even escaped."""
    return _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], text)
