"""The tables of a problem file that stand for plain values: operators, circuits, matrices and sets."""

import fractions
import re
from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.regions import Where
from shadow_cirq.core.rules.text import Rule
from shadow_cirq.core.subsets import Box, Progression, subset_of
from shadow_cirq.gates.serialization import json_resolver
from shadow_cirq.io.arithmetic import number_of
from shadow_cirq.support import InputError, checks, limits

_FIXED_GATES = ("X", "Y", "Z", "H", "S", "T", "CNOT", "CZ", "SWAP", "ISWAP", "CCX")
_GATES_WITH_ANGLES = ("rx", "ry", "rz", "cphase", "givens", "fsim")
_GATE_LINE = re.compile(r"\s*(\w+)(?:\((.*)\))?((?:\s+\d{1,9})+)\s*", re.ASCII)
_LETTER = {
    "FermionOperator": r"\d+\^?",
    "BosonOperator": r"\d+\^?",
    "QuadOperator": r"[pq]\d+",
    "QubitOperator": r"[XYZ]\d+",
    "MajoranaOperator": r"\d+",
}
OPERATOR_TYPES = tuple(_LETTER)


def operator_of(kind: str, terms: Any) -> Any:
    """From {term: coefficient}. OpenFermion's own sums would drop small terms."""
    import openfermion as of

    if not isinstance(terms, Mapping):
        raise InputError('terms must be a table such as { "0^ 1" = 0.5 }.')
    total: dict[Any, complex] = {}
    for text, given in terms.items():
        letters = text.split()
        if not all(re.fullmatch(_LETTER[kind], letter, re.ASCII) and len(letter) < 100 for letter in letters):
            raise InputError(f"{checks.brief(text)} is not a term of a {kind}.")
        single = getattr(of, kind)(tuple(map(int, letters)) if kind == "MajoranaOperator" else " ".join(letters))
        for term, sign in single.terms.items():
            total[term] = total.get(term, 0) + sign * checks.finite_number(given, f"The coefficient of {text!r}")
    result = getattr(of, kind)()
    result.terms = total
    return result


def polynomial_tensor(tensors: Mapping[Any, Any]) -> Any:
    import openfermion as of

    if not all(isinstance(key, tuple) and set(key) <= {0, 1} for key in tensors):
        raise InputError("Each key of tensors must be a list of 0s and 1s.")
    arrays = {key: checks.finite_array(value, "tensors") for key, value in tensors.items()}
    return of.PolynomialTensor({key: array if key else array.item() for key, array in arrays.items()})


def diagonal_coulomb(one_body: Any, two_body: Any, constant: Any = 0) -> Any:
    import openfermion as of

    matrices = checks.finite_array(one_body, "one_body"), checks.finite_array(two_body, "two_body")
    return of.DiagonalCoulombHamiltonian(*matrices, constant)


def fraction(numerator: Any, denominator: Any) -> fractions.Fraction:
    return fractions.Fraction(
        checks.whole_number(numerator, "numerator", None), checks.whole_number(denominator, "denominator", 1)
    )


def linspace(start: Any, stop: Any, count: Any) -> list[float]:
    count = checks.whole_number(count, "count", 1)
    limits.require_within(count, limits.OVERLAPS, "evenly spaced values", "Ask for fewer.")
    return np.linspace(checks.real_number(start, "start"), checks.real_number(stop, "stop"), count).tolist()


def pairs(items: Any) -> dict[Any, Any]:
    """A dict whose keys cannot be written as text."""
    if not isinstance(items, list) or not all(isinstance(item, list) and len(item) == 2 for item in items):
        raise InputError("items must be a list of [key, value] pairs.")
    return {tuple(key) if isinstance(key, list) else key: value for key, value in items}


def sparse(shape: Any, places: Any, values: Any) -> scipy.sparse.coo_array:
    sides = tuple(checks.whole_number(side, "Every side in shape", 1) for side in shape)
    limits.require_within(max(sides), 2 * limits.EXPLICIT_MODES, "rows in a matrix", "Use a lattice.")
    rows = tuple(np.array([checks.whole_number(k, "Every place") for k in row], np.int64) for row in places)
    return scipy.sparse.coo_array((checks.finite_array(values, "values"), rows), sides)


def box(shape: Any, axes: Any, parity: Any = None, parity_axes: Any = 0) -> Box:
    layout = Layout(tuple(checks.whole_number(side, "Every side in shape", 1) for side in shape))
    chosen = [subset_of(axis, "axes") for axis in axes]
    fits = len(chosen) == len(layout.shape) and parity in (None, 0, 1)
    if not fits or not all(isinstance(a, Progression) and a.span[1] < side for a, side in zip(chosen, layout.shape)):
        raise InputError('A box needs a range such as "0:8" within each side of its shape, and a parity of 0 or 1.')
    return Box(layout, tuple(chosen), parity, checks.whole_number(parity_axes, "parity_axes"))  # type: ignore[arg-type]


def where(shape: Any, text: Any) -> Where:
    layout = Layout(tuple(checks.whole_number(side, "Every side in shape", 1) for side in shape))
    limits.require_within(layout.n_qubits, limits.REGISTER_QUBITS, "qubits in a register", "Use fewer cells.")
    return Where.of(layout, Rule(str(text)))


def from_cirq_json(json: Any) -> Any:
    try:
        return cirq.read_json(json_text=json, resolvers=[json_resolver, *cirq.DEFAULT_RESOLVERS])
    except InputError:
        raise
    except Exception as error:
        # Cirq hands the fields to any of hundreds of constructors, each with errors of its own.
        raise InputError(f"Cirq cannot read this JSON: {' '.join(str(error).split())[:200]}") from None


def circuit(gates: Any, variables: Mapping[str, Any]) -> cirq.Circuit:
    """From lines such as "H 0", "CNOT 0 1" and "ry(pi/3) 2", on `cirq.LineQubit`s."""
    return cirq.Circuit([_operation(line, variables) for line in (gates if isinstance(gates, list) else [None])])


def _operation(line: Any, variables: Mapping[str, Any]) -> cirq.Operation:
    if not isinstance(line, str) or not (match := _GATE_LINE.fullmatch(line)):
        raise InputError(f'gates must list lines such as "CNOT 0 1" and "ry(0.3) 2", not {checks.brief(line)}.')
    name, angles = checks.one_of(match[1], _FIXED_GATES + _GATES_WITH_ANGLES, f"The gate in {line!r}"), match[2]
    if (angles is None) == (name in _GATES_WITH_ANGLES):
        raise InputError(f"In {line!r}, {name} takes {'no angle' if angles else 'angles, as in ry(0.3)'}.")
    gate = getattr(cirq, "FSimGate" if name == "fsim" else name)
    try:
        if angles is not None:
            gate = gate(*(checks.real_number(number_of(text, variables), "An angle") for text in angles.split(",")))
        return gate.on(*(cirq.LineQubit(int(k)) for k in match[3].split()))
    except (TypeError, ValueError) as error:
        reason = error if isinstance(error, InputError) else "It has the wrong number of angles or of different qubits."
        raise InputError(f"Cannot read the gate {line!r}. {reason}") from None
