"""The parts that a job's page and a batch's index share. Every text goes in through `escape`."""

import base64
import hashlib
import html
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from nqrestore.formats.atomic import replacing
from nqrestore.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_FIGURES = {
    "psnr": "PSNR {:.2f} dB",
    "ssim": "SSIM {:.4f}",
    "distance": "distance {:.3g}",
    "energy": "energy {:.6g}",
    "iterations": "{} iterations",
    "seconds": "{:.2f} s",
}


def escape(text: object) -> str:
    return html.escape(str(text))


def figures(summary: Mapping[str, Any]) -> list[str]:
    """A result's figures in words, the most telling first."""
    given = (key for key in _FIGURES if summary.get(key) is not None)
    return [_FIGURES[key].format(summary[key]) for key in given]


def ending(summary: Mapping[str, Any]) -> str:
    """How the solve ended. The receipts of release 0.1.0 have no `stop`."""
    stop = summary.get("stop", "converged" if summary["converged"] else "limit")
    return str(stop) if stop in ("converged", "finished", "settled") else "not converged"


def listing(texts: Iterable[str], style: str) -> str:
    entries = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="{style}">{entries}</ul>' if entries else ""


def write_page(path: Path, title: str, body: Iterable[str]) -> None:
    """A page that needs no other file, and whose policy lets it load or run nothing else."""
    style, script = (
        files("nqrestore.report").joinpath(name).read_text("utf-8")
        for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"{_POLICY}; script-src 'sha256-{digest}'"
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>{escape(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>",
        *body,
        f"<footer>nqrestore {__version__}</footer>\n<script>{script}</script>\n</body>\n</html>\n",
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines), "utf-8", "backslashreplace", newline="\n")
