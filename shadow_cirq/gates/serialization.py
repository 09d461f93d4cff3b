"""Reading our gates back from Cirq's JSON."""

import importlib
import pkgutil
from functools import cache

from shadow_cirq.support.records import Record


def json_resolver(cirq_type: str) -> type | None:
    """Use as `cirq.read_json(path, resolvers=[json_resolver, *cirq.DEFAULT_RESOLVERS])`."""
    _import_every_gate()
    return Record.types.get(cirq_type)


@cache
def _import_every_gate() -> None:
    package = importlib.import_module("shadow_cirq.gates")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
