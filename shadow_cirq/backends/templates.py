"""Circuits that differ only in their angles, held as one circuit with symbols and a table of values."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import cirq
import numpy as np
import sympy


@dataclasses.dataclass(frozen=True, eq=False)
class Template:
    """`angles` has a row for each point and a column for each symbol, in the float32 in which angles travel."""

    circuit: cirq.Circuit
    angles: np.ndarray

    @cached_property
    def symbols(self) -> list[str]:
        return [symbol_name(column) for column in range(self.angles.shape[1])]

    @cached_property
    def key(self) -> str:
        (key,) = cirq.measurement_key_names(self.circuit[-1])
        return key

    def sweep(self, rows: Sequence[int]) -> cirq.Sweep | None:
        columns = self.angles[list(rows)].T.tolist()
        return cirq.Zip(*map(cirq.Points, self.symbols, columns)) if columns else None


class Point(NamedTuple):
    """One circuit of a template. It measures under a key of its own."""

    template: Template
    row: int

    @property
    def key(self) -> str:
        return f"{self.template.key}_{self.row}"

    def circuit(self) -> cirq.Circuit:
        template = self.template
        values = dict(zip(template.symbols, template.angles[self.row].tolist()))
        moments = ([_resolved(operation, values) for operation in moment] for moment in template.circuit[:-1])
        last = cirq.with_measurement_key_mapping(template.circuit[-1], {template.key: self.key})
        return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*operations) for operations in moments), last)


# What is sent: a point, or a whole circuit as the first edition makes them.
Sent = Point | cirq.AbstractCircuit


def symbol_name(column: int) -> str:
    return f"a{column}"


def shape_of(sent: Sent) -> cirq.AbstractCircuit:
    """A circuit with its gates and measured qubits, though perhaps not its angles."""
    return sent.template.circuit if isinstance(sent, Point) else sent


def measurement_of(sent: Sent) -> cirq.Operation:
    return next(operation for operation in shape_of(sent)[-1] if cirq.is_measurement(operation))


def key_of(sent: Sent) -> str:
    return sent.key if isinstance(sent, Point) else cirq.measurement_key_name(measurement_of(sent))


def circuit_of(sent: Sent) -> cirq.Circuit:
    return sent.circuit() if isinstance(sent, Point) else sent.unfreeze(copy=True)


def swept_template(sent: Sent) -> Template | None:
    return sent.template if isinstance(sent, Point) and sent.template.symbols else None


def _resolved(operation: cirq.Operation, values: dict[str, float]) -> cirq.Operation:
    """Cirq's own resolver goes through SymPy, and takes ten times as long."""
    gate = operation.gate
    if not isinstance(gate, cirq.PhasedXZGate) or not isinstance(gate.x_exponent, sympy.Symbol):
        return operation
    x, z, axis = (values[str(getattr(gate, f"{name}_exponent").name)] for name in ("x", "z", "axis_phase"))
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis).on(*operation.qubits)
