"""Reading our gates back from Cirq's JSON."""

import importlib
import pkgutil
from functools import cache

from shadow_cirq.support.records import Record


def json_resolver(cirq_type: str) -> type | None:
    """Lets `cirq.read_json` read circuits that hold this package's gates.

    Args:
        cirq_type: The name of a class in Cirq's JSON, such as "shadow_cirq.BellRotation".

    Returns:
        That class, or None if it is not one of this package.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> text = cirq.to_json(sc.gates.BellRotation(2))
        >>> cirq.read_json(json_text=text, resolvers=[sc.gates.json_resolver, *cirq.DEFAULT_RESOLVERS]).n
        2
    """
    _import_every_gate()
    return Record.types.get(cirq_type)


@cache
def _import_every_gate() -> None:
    package = importlib.import_module("shadow_cirq.gates")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
