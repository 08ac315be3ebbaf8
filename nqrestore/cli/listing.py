"""The `list` command."""

import inspect
import textwrap
from collections.abc import Mapping

import click


def _entry(name: str, text: str) -> None:
    click.echo(textwrap.fill(text, 100, initial_indent=f"  {name:<20}", subsequent_indent=" " * 22))


def _kinds(title: str, kinds: Mapping[str, type]) -> None:
    click.secho(title, bold=True)
    for name, settings in kinds.items():
        _entry(name, (inspect.getdoc(settings) or "").partition("\n")[0])
    click.echo()


@click.command("list", epilog="\b\nExample:\n  nqrestore list")
def list_kinds() -> None:
    """Show the degradations, regularizers and algorithms, and what fits what."""
    from nqrestore.config.kinds import section_kinds
    from nqrestore.solvers.algorithm import Parameters
    from nqrestore.solvers.registry import algorithms

    kinds = section_kinds()
    _kinds("Degradations", kinds["degradation"])
    _kinds("Fidelities", kinds["fidelity"])
    _kinds("Regularizers", kinds["regularizer"])
    click.secho("Algorithms", bold=True)
    _entry("auto", "The fastest of admm and primal-dual that fits")
    for algorithm in algorithms():
        _entry(algorithm.name, algorithm.summary)
        for title, taken in [
            ("degradations", algorithm.degradations),
            ("fidelities", algorithm.fidelities),
            ("regularizers", algorithm.regularizers),
        ]:
            _entry("", f"{title}: {', '.join(taken or ['all'])}")
        limits = ["takes bounds"] * algorithm.bounds + ["anisotropic"] * (not algorithm.isotropic)
        own = [
            key for key in algorithm.parameters.model_fields if key not in Parameters.model_fields
        ]
        if notes := limits + ([f"parameters: {', '.join(own)}"] if own else []):
            _entry("", "; ".join(notes))
