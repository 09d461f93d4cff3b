"""The shadow-cirq command."""

import functools
import pathlib
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

import click

from shadow_cirq.support import InputError
from shadow_cirq.support.version import __version__

_FILE = click.Path(dir_okay=False, writable=True, path_type=pathlib.Path)
_FOLDER = click.Path(file_okay=False, writable=True, path_type=pathlib.Path)
_FORMAT = click.Choice(["json", "qasm"], case_sensitive=False)
_SYNTHESIS = click.Choice(["ross_selinger", "mixed_fallback"])
_problem = click.argument("problem", type=click.Path(exists=True, dir_okay=False, path_type=pathlib.Path))
_as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of a table.")


def _output(name: str, text: str, *suffixes: str, default: str | None = None) -> Callable[..., Any]:
    """A file that cannot be written is refused before the work, not after it."""

    def check(context: Any, parameter: Any, path: pathlib.Path | None) -> pathlib.Path | None:
        if path and (path.suffix.lower() not in suffixes or not path.parent.is_dir()):
            raise InputError(f"Cannot save as {path}. Give a {' or '.join(suffixes)} file in an existing folder.")
        return path

    return click.option(name, type=_FILE, default=default, show_default=True, callback=check, help=text)


_plot = functools.partial(_output, "--plot", "Where to save a plot (.png, .pdf or .svg).", ".png", ".pdf", ".svg")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="shadow-cirq")
def cli() -> None:
    """Shadow Hamiltonian simulation in Cirq: n modes on about log n qubits.

    \b
    A problem file, ring.toml:
      version = 1
      times = [0, 1, 2]
      system = { type = "FermionLattice", shape = "2^30", hopping = { "1" = -1 } }
      state = { type = "FockState", occupied = "0:2^29" }
      observables = { n = "{2^29}^ {2^29}" }
    """


@cli.command()
@_plot(default="shadow_cirq_demo.png")
@click.option("--shots", type=click.IntRange(min=1), default=10_000, show_default=True, help="Shots per circuit.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, help="Seed for the samples.")
def demo(plot: pathlib.Path, shots: int, seed: int) -> None:
    """Simulate a superconductor and a ring of 2^30 sites."""
    from shadow_cirq.cli.demo import run_demo

    run_demo(plot, shots, seed, click.echo)


@cli.command()
@_problem
@_output("--out", "Where to save the result (.json or .csv).", ".json", ".csv")
@_plot()
@_as_json
@click.option("--shots", type=click.IntRange(min=1), help="Shots per circuit, in place of the file's.")
@click.option("--seed", type=click.IntRange(min=0), help="Seed for the samples, in place of the file's.")
@click.option("--reference", is_flag=True, help="Compute the values classically, with no circuit.")
@click.option("--spectrum", is_flag=True, help="Print and plot the spectral function of retarded correlators.")
@click.option("--workers", type=click.IntRange(1, 1024), help="Run on this many local processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("--store", type=_FOLDER, help="A folder that keeps finished work, so that the same command resumes.")
def run(problem: pathlib.Path, **options: Any) -> None:
    """Run PROBLEM, a TOML file or a saved JSON result, and print the values.

    \b
    Examples:
      shadow-cirq run ring.toml --shots 10000 --out result.json --plot result.png
      shadow-cirq run result.json
      shadow-cirq run sweep.toml --scheduler tcp://10.0.0.5:8786 --store work
    """
    from shadow_cirq.cli import commands

    click.echo(commands.run(problem, **options))


@cli.command()
@_problem
@click.option("--error", type=float, help="The standard error to count shots for.  [default: target_error, or 0.01]")
@click.option("--synthesis", type=_SYNTHESIS, default="ross_selinger", show_default=True, help="Of the rotations.")
@click.option("--physical", is_flag=True, help="Add the surface-code machine for the whole answer. Needs Qualtran.")
@click.option("--physical-error", type=float, help="Its error rate.  [default: 0.001]")
@click.option("--cycle-seconds", type=float, help="Its round of error correction.  [default: 1e-6]")
@click.option("--failure-budget", type=float, help="What it may fail by, as in the manual.  [default: 0.01]")
@click.option("--whole-run", is_flag=True, default=None, help="The budget is the chance that any shot fails.")
@click.option("--logical-counts", is_flag=True, help="Add the counts that QDK's estimator takes.")
@_output("--call-graph", "Where to save Qualtran's call graph of the largest circuit (.dot).", ".dot")
@_plot()
@_as_json
def resources(problem: pathlib.Path, **options: Any) -> None:
    """Count the qubits, gates and shots of PROBLEM, with a row for each value of its parameters.

    \b
    Examples:
      shadow-cirq resources ring.toml --error 0.001
      shadow-cirq resources sizes.toml --plot costs.png --json
      shadow-cirq resources ring.toml --physical --synthesis mixed_fallback
    """
    from shadow_cirq.cli import commands

    click.echo(commands.resources(problem, **options))


@cli.command()
@_problem
@click.option("--out", type=_FOLDER, default="circuits", show_default=True, help="The folder to write to.")
@click.option("--format", "kind", type=_FORMAT, default="json", show_default=True, help="Cirq's JSON, or OpenQASM 2.")
@_as_json
def export(problem: pathlib.Path, out: pathlib.Path, kind: str, as_json: bool) -> None:
    """Write the circuits of PROBLEM in Cirq's own gates, one file each, and print their names in order.

    \b
    Examples:
      shadow-cirq export ring.toml
      shadow-cirq export ring.toml --format qasm --out qasm
    """
    from shadow_cirq.cli import commands

    click.echo(commands.export(problem, out, kind == "qasm", as_json))


def _interrupt_again(unraisable: Any) -> None:
    """Python drops a Ctrl-C that arrives during a finaliser."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    sys.unraisablehook = _interrupt_again
    warnings.formatwarning = lambda message, *args, **kwargs: f"shadow-cirq: warning: {message}\n"
    try:
        cli(standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except (click.ClickException, InputError, OSError, BrokenExecutor) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        click.echo(f"shadow-cirq: {' '.join(message.split())}", err=True)
        sys.exit(2)
    except click.Abort:
        click.echo("shadow-cirq: interrupted. With --store, the same command resumes.", err=True)
        sys.exit(130)
