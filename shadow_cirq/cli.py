"""The shadow-cirq command."""

import pathlib
import sys

import click

from shadow_cirq.core.errors import InputError
from shadow_cirq.core.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="shadow-cirq")
def cli() -> None:
    """Shadow Hamiltonian simulation in Cirq: n modes on about log n qubits."""


@cli.command()
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, writable=True, path_type=pathlib.Path),
    default="shadow_cirq_demo.png",
    show_default=True,
    help="Where to save the plot (.png, .pdf or .svg).",
)
@click.option("--shots", type=click.IntRange(min=1), default=10_000, show_default=True, help="Shots per circuit.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, help="Seed for the samples.")
def demo(plot: pathlib.Path, shots: int, seed: int) -> None:
    """Simulate a superconductor and a ring of 2^30 sites."""
    if plot.suffix.lower() not in (".png", ".pdf", ".svg") or not plot.parent.is_dir():
        raise InputError(f"Cannot save a plot as {plot}. Give a .png, .pdf or .svg file in an existing folder.")
    from shadow_cirq.demo import run_demo

    run_demo(plot, shots, seed, click.echo)


def main() -> None:
    try:
        cli(standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except (click.ClickException, InputError, OSError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else error
        click.echo(f"shadow-cirq: {message}", err=True)
        sys.exit(2)
    except click.Abort:
        sys.exit(130)
