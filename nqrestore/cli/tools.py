"""The commands that set up an editor, a shell or the kernel cache."""

import json

import click


@click.command("compile", epilog="\b\nExample:\n  nqrestore compile --quiet")
@click.option("--quiet", is_flag=True, help="Print only errors.")
def compile_ahead(quiet: bool) -> None:
    """Compile every kernel now, for a container image or a CI cache.

    Otherwise the first job of each kind compiles those that it needs.
    """
    from nqrestore.api.compiling import compile_kernels

    compile_kernels(lambda step: None if quiet else click.echo(step, err=True))


@click.command(epilog="\b\nExample:\n  nqrestore schema > nqrestore.schema.json")
def schema() -> None:
    """Print the config's JSON Schema, for editors."""
    from nqrestore.config.json_schema import json_schema

    click.echo(json.dumps(json_schema(), indent=2))


@click.command(epilog="\b\nExample:\n  nqrestore completion bash >> ~/.bashrc")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that makes a shell complete commands, flags and kinds."""
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer is not None
    root = click.get_current_context().find_root().command
    click.echo(completer(root, {}, "nqrestore", "_NQRESTORE_COMPLETE").source())
