"""Text files as editors save them."""

import codecs
from pathlib import Path

from nqrestore.errors import InputError
from nqrestore.formats.limits import describe_bytes, require_file

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a line feed."""
    require_file(path)
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {describe_bytes(limit)} for such a text file. "
            "Check that it is the right file."
        )
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not text, or is cut short. Save it as plain UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str | None:
    for encoding in _likely_encodings(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    # In unmarked UTF-16, the high byte of most characters is zero.
    if data[1::2].count(0) > len(data) / 4:
        return ["utf-16-le"]
    if data[::2].count(0) > len(data) / 4:
        return ["utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]
