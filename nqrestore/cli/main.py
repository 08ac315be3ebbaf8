"""The `nqrestore` command, which turns errors into exit codes.

Modules here import the pipeline only inside a command, so that --help needs nothing but click.
"""

import gc
import os
import sys
import threading
import warnings
from typing import Any

import click

from nqrestore.cli import compare, configs, ct, info, listing, mri, pictures, tools
from nqrestore.cli.exit_codes import BAD_INPUT, INTERRUPTED
from nqrestore.errors import OUT_OF_MEMORY, InputError
from nqrestore.version import __version__

_START_UP_SECONDS = 3
# From malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(BAD_INPUT)
        except MemoryError:
            click.echo(f"Error: {OUT_OF_MEMORY}", err=True)
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt as interruption:
            click.echo(f"Interrupted. {interruption}".rstrip(), err=True)
            ctx.exit(INTERRUPTED)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: nqrestore deblur photo.jpg -o sharp.png",
    commands=[
        pictures.deblur,
        pictures.denoise,
        pictures.inpaint,
        pictures.upscale,
        pictures.segment,
        mri.mri,
        ct.ct,
        configs.run,
        configs.check,
        configs.simulate,
        compare.compare,
        info.info,
        listing.list_kinds,
        tools.compile_ahead,
        tools.schema,
        tools.completion,
    ],
)
@click.version_option(__version__, prog_name="nqrestore", message="%(prog)s %(version)s")
def cli() -> None:
    """Restore images, and reconstruct MRI and CT, with nonconvex regularization."""


def _keep_freed_memory() -> None:
    """Every iteration frees and allocates a few images, whose pages glibc would fault in anew."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 256 << 20)


def main() -> None:
    _keep_freed_memory()
    # Our own threads do the work; BLAS threads would only spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for pydantic's plug-ins reads every installed package's metadata.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Importing makes many objects and no garbage, and a small job is over before any piles up.
    gc.disable()
    timer = threading.Timer(_START_UP_SECONDS, gc.enable)
    timer.daemon = True
    timer.start()
    try:
        cli(prog_name="nqrestore")
    finally:
        gc.freeze()  # Spares the exit a search for garbage among all that was imported.
