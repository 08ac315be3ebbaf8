"""The `info` command."""

import json

import click


@click.command(epilog="\b\nExample:\n  nqrestore info stack.tif")
@click.argument("file", type=click.Path())
@click.option("--axes", metavar="LETTERS", help="Read it with these axes, such as zyx or yxc.")
@click.option("--json", "as_json", is_flag=True, help="Print the same as one JSON object.")
def info(file: str, axes: str | None, as_json: bool) -> None:
    """Show what is in a file and how it would be read."""
    from nqrestore.modalities.registry import describe_file

    facts = describe_file(file, axes)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    width = max(map(len, facts)) + 2
    for label, text in facts.items():
        click.echo(label.ljust(width) + text.replace("\n", "\n" + " " * width))
