"""The command line."""

from shadow_cirq.cli.arguments import main as main
