"""The `compare` command."""

import json
import math

import click

from nqrestore.cli.exit_codes import FAILED


def _number(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("give a finite number.")
    return value


@click.command(epilog="\b\nExample:\n  nqrestore compare restored.png sharp.png --min-psnr 28")
@click.argument("image", type=click.Path())
@click.argument("reference", type=click.Path())
@click.option("--min-psnr", type=float, metavar="DB", help="Exit with 1 below this PSNR.")
@click.option("--min-ssim", type=float, metavar="S", help="Exit with 1 below this SSIM.")
@click.option(
    "--max-distance",
    type=float,
    metavar="D",
    help="Exit with 1 if |IMAGE - REFERENCE| / |REFERENCE| is above this.",
)
@click.option(
    "--peak",
    type=click.FloatRange(0, min_open=True),
    callback=_number,
    metavar="P",
    help="The peak in PSNR and SSIM. [default: from the reference]",
)
@click.option("--axes", metavar="LETTERS", help="The axes of both, such as zyx or yxc.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def compare(
    image: str,
    reference: str,
    peak: float | None,
    axes: str | None,
    as_json: bool,
    **limits: float | None,
) -> None:
    """Measure an image against a reference."""
    from dataclasses import asdict

    from nqrestore.modalities.inputs import Inputs
    from nqrestore.pipeline.comparison import Comparison
    from nqrestore.pipeline.expectations import for_json, missed

    pair = Comparison.of(Inputs().picture(image, axes), Inputs().picture(reference, axes))
    figures = {**asdict(pair.quality(peak)), "distance": pair.distance()}
    if as_json:
        click.echo(json.dumps({key: for_json(value) for key, value in figures.items()}))
    else:
        line = "PSNR {psnr:.2f} dB, SSIM {ssim:.4f}, SNR {snr:.2f} dB, distance {distance:.3g}"
        click.echo(line.format_map(figures))
    misses = missed(limits, figures)
    if holes := pair.holes:
        # They are left out of PSNR and SSIM, so an image that is all NaN would pass any limit.
        misses.append(f"{holes:,} of the image's values are NaN or infinite")
    for miss in misses:
        click.echo(f"Expectation missed: {miss}", err=True)
    if misses:
        click.get_current_context().exit(FAILED)
