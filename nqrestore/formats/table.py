"""Tables of numbers in text and CSV files, as spreadsheets and scripts of any locale save them."""

import csv
import re
import unicodedata
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.picture import Picture
from nqrestore.formats.text import read_text
from nqrestore.kernels.arrays import Array

MAX_TABLE_BYTES = 200_000_000

# A spreadsheet's failed formula starts like a comment, and must not vanish like one.
_FAILED_FORMULA = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_COMMENT = re.compile(rf"(?:^|\s)(?!{_FAILED_FORMULA.pattern})[#%].*|^sep=.$|^```.*")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)


def read_table(path: Path) -> Array:
    """The numbers as rows and columns, past any comments, title, and names of rows or columns."""
    text = unicodedata.normalize("NFKC", read_text(path, MAX_TABLE_BYTES))
    text = text.replace("\N{MINUS SIGN}", "-")
    stripped = (_COMMENT.sub("", line).strip() for line in text.split("\n"))
    lines = {number: line for number, line in enumerate(stripped, 1) if line.strip(",;[] \t")}
    headings = list(takewhile(_is_heading, lines.values()))
    lines = dict(islice(lines.items(), len(headings), None))
    if not lines:
        raise InputError(f"{path} holds no numbers. Check that it is the right file.")
    rows = _split(path, [line.strip("[] \t") for line in lines.values()])
    rows = _without_labels(path, rows, headings)
    values = []
    for number, row in zip(list(lines)[-len(rows) :], rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}, line {number}: {len(row)} values, where the first row has "
                f"{len(rows[0])}. Give every row the same number, with points for decimals."
            )
        try:
            values.append(np.array([float(cell.replace(",", ".")) for cell in row]))
        except ValueError:
            cell = next(cell for cell in row if not _is_number(cell))
            raise InputError(
                f"{path}, line {number}: {cell[:40]!r} is not a number. "
                "Write numbers such as 0.25, separated by commas or spaces."
            ) from None
    return np.stack(values)


def _without_labels(path: Path, rows: list[list[str]], headings: list[str]) -> list[list[str]]:
    """Without the numbers that pandas and R give to columns and rows."""
    first, *others = rows
    if others and len(first) > 1 and not first[0] and _counts(first[1:], 0):
        return [row[1:] for row in others]
    if others and len(first) > 1 and _counts(first, 0):
        # pandas writes its values with points, and the numbers of its columns without.
        if first[0] == "0" and not any(cell.isdecimal() for row in others for cell in row):
            return others
        if len(first) > 2 and not _counts([*first, *others[0]], 0):
            warn(f"{path}: the first row is read as values. Delete it if it numbers columns.")
    for heading in headings:
        # The column of row names has an empty name, or none.
        names = re.split(r"[,;\t]" if re.search(r"[,;\t]", heading) else " +", heading.rstrip(",;"))
        numbered = len(names) == len(first) - 1 > 1 and _counts([row[0] for row in rows], 1)
        if numbered or (len(names) == len(first) > 1 and not names[0].strip('" ')):
            return [row[1:] for row in rows]
    return rows


def _counts(cells: list[str], start: int) -> bool:
    numbers = enumerate(cells, start)
    return all(_is_number(cell) and float(cell.replace(",", ".")) == n for n, cell in numbers)


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_heading(line: str) -> bool:
    if _FAILED_FORMULA.search(line):
        return False
    return not any(_is_number(cell) for cell in re.split(r'[\s,;"\[\]]+', line))


def _split(path: Path, lines: list[str]) -> list[list[str]]:
    if any(";" in line.rstrip(";") for line in lines):
        return _cells(lines, ";")
    lines = [line.rstrip(",;] ") for line in lines]
    words = [line.replace('"', "").split() for line in lines]
    if not any("," in line for line in lines) or _has_decimal_commas(path, words):
        return words
    return _cells(lines, ",")


def _cells(lines: list[str], separator: str) -> list[list[str]]:
    trimmed = (line.rstrip(separator) for line in lines)
    return list(csv.reader(trimmed, delimiter=separator, skipinitialspace=True))


def _has_decimal_commas(path: Path, rows: list[list[str]]) -> bool:
    """Whether the commas in rows of space-separated words mark decimals, and not columns."""
    words = [word for row in rows for word in row]
    if not all(_DECIMAL_COMMA.fullmatch(word) for word in words):
        return False
    if len(words) > len(rows) or any("," not in word or re.search(r",0\d", word) for word in words):
        return True
    # Every line is like 1,5. A list of angles rises or falls throughout.
    steps = np.diff([float(word.replace(",", ".")) for word in words])
    decimal = len(words) > 2 and bool(np.all(steps > 0) or np.all(steps < 0))
    reading = "one number with a decimal comma" if decimal else "two columns, not a decimal comma"
    warn(f"{path}: a line such as '{words[-1]}' is read as {reading}. Points are unambiguous.")
    return decimal


def check_table(path: Path, template: Picture) -> None:
    """Refuse more than rows and columns."""
    if template.pixels.ndim > 2:
        raise InputError(
            f"Cannot write {path}: text holds rows and columns, and this is "
            f"{describe_shape(template.pixels.shape)}. Use .tif or .npy."
        )


def write_table(path: Path, array: Array) -> None:
    """Write every digit that the values have."""
    separator = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " ")
    with replacing(path) as temporary:
        np.savetxt(temporary, array, "%.9g" if array.dtype == np.float32 else "%.17g", separator)
