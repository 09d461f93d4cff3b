"""When two experiments are the same to a job store. Stores depend on the outline, so it must not change."""

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import cirq
import numpy as np
from cirq.protocols.json_serialization import CirqEncoder

from shadow_cirq.support import InputError, checks
from shadow_cirq.support.files import digest
from shadow_cirq.support.recipes import described, recipe_table
from shadow_cirq.support.records import Record

# What linear algebra on another processor moves: these fractions of a number, or of the largest in its array.
_ROUNDING, _ROUNDING_OF_LARGEST = 1e-12, 1e-14
# Nor may that add up to more phase than this, which is the precision of a device's angles.
_PHASE = 1e-6
# Here an item that is tiny beside the others is no rounding of zero.
_EACH_ALONE = ("observables", "mass", "masses")
# These hold numbers in different units, so none is judged beside another.
_MIXED_UNITS = ("first", "second", "drive")
_MATRIX_QUBITS = 4
_COMPLEX = re.compile(r"\(?(-?[\d.]+(e[-+]\d+)?(?=[-+]))?[-+]?[\d.]+(e[-+]\d+)?j\)?")
_LIBRARIES = ("cirq", "cirq_google", "openfermion", "shadow_cirq")


def identity_of(
    system: Any, state: Any, observables: Mapping[str, Any], times: Any, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The problem's description, without the observables' names, and with the user's own gates as what they do."""
    parts = {"system": system, "state": state, "observables": list(observables.values()), "times": list(times)}
    return dict(options) | {key: _spelled(part) for key, part in parts.items()}


def outline_of(problem: Any) -> str:
    """A hash of all but the numbers."""

    def masked(value: Any) -> Any:
        if _number(value) is not None:
            return 0
        if isinstance(value, dict):
            return {key: masked(item) for key, item in value.items()}
        return list(map(masked, value)) if isinstance(value, list) else value

    return digest(masked(problem))


def are_alike(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether two problems with one outline differ by rounding at most."""
    worst = 0.0
    for ours, theirs in zip(_arrays(first), _arrays(second), strict=True):
        if ours == theirs:
            continue
        # Whole numbers may be modes or seeds, which have no rounding.
        pairs = [(a, b) for a, b in zip(ours, theirs, strict=True) if not isinstance(a, int) or not isinstance(b, int)]
        if sum(a != b for a, b in pairs) < sum(a != b for a, b in zip(ours, theirs)):
            return False
        largest = max(max(abs(a), abs(b)) for a, b in pairs)
        if any(abs(a - b) > max(_ROUNDING * abs(a), _ROUNDING_OF_LARGEST * largest) for a, b in pairs):
            return False
        worst = max(worst, max(abs(a - b) for a, b in pairs) / largest)
    if not worst:
        return True
    # Beside a hard wall of 1e15, or at such a time, a difference in the last bits is physics.
    energies = (abs(x) for array in _arrays([first["system"], first["state"]]) for x in array if not isinstance(x, int))
    return worst * max(energies, default=1.0) * max(map(abs, first["times"])) <= _PHASE


def _arrays(value: Any) -> Iterator[list[Any]]:
    """The numbers of each argument, in a fixed order. An operator's terms of one unit count as one argument."""
    numbers, pending = [], [value]
    while pending:
        item = pending.pop()
        if (number := _number(item)) is not None:
            numbers.append(number)
        elif isinstance(item, list):
            pending += item
        elif isinstance(item, dict):
            for key, part in sorted(item.items()):
                if key in _EACH_ALONE and isinstance(part, list):
                    yield from (array for each in part for array in _arrays(each))
                elif key in _MIXED_UNITS:
                    yield from ([number] for array in _arrays(part) for number in array)
                elif key == "terms" and isinstance(part, dict):
                    for _, terms in itertools.groupby(sorted(sorted(part), key=_unit_of), _unit_of):
                        yield from _arrays([part[term] for term in terms])
                else:
                    yield from _arrays(part)
    yield numbers


def _unit_of(term: str) -> tuple[bool, int, int]:
    """Momenta and positions have units of their own, and a constant sets no scale."""
    return bool(term), term.count("p"), term.count("q")


def _number(value: Any) -> int | float | complex | None:
    if isinstance(value, str):
        return complex(value) if _COMPLEX.fullmatch(value) else None
    if isinstance(value, dict):
        return complex(value["real"], value["imag"]) if value.get("cirq_type") == "complex" else None
    return value if type(value) in (int, float) else None


def _spelled(value: Any) -> Any:
    if hasattr(value, "_recipe"):
        return recipe_table(value, _spelled)
    if isinstance(value, list | tuple):
        return list(map(_spelled, value))
    if not isinstance(value, cirq.AbstractCircuit | cirq.Gate | cirq.Operation | cirq.PauliSum | cirq.Qid):
        return described(value)
    try:
        return {"type": "cirq", "json": json.loads(cirq.to_json(value, indent=None, cls=_Encoder))}
    except (TypeError, ValueError):
        raise InputError(f"Cirq has no JSON for a part of {checks.brief(value)}.") from None


class _Encoder(CirqEncoder):
    def default(self, o: Any) -> Any:
        # The JSON of a user's class, if it has any, would stay the same when its code is edited.
        is_known = type(o).__module__.partition(".")[0] in _LIBRARIES and hasattr(o, "_json_dict_")
        if is_known or not isinstance(o, cirq.Gate | cirq.Operation):
            return super().default(o)
        if isinstance(o, Record):
            raise TypeError("a block encoding is more than its unitary")
        operation = o.on(*cirq.LineQid.for_gate(o)) if isinstance(o, cirq.Gate) else o
        if len(operation.qubits) <= _MATRIX_QUBITS and cirq.has_unitary(operation):
            return {"qubits": operation.qubits, "unitary": np.asarray(cirq.unitary(operation), complex)}
        return {"qubits": operation.qubits, "steps": cirq.decompose_once(operation)}
