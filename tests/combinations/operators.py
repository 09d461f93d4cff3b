"""Random operators and circuits of each kind of system."""

import cirq
import numpy as np
import openfermion as of

from tests.boson_truth import B, Q
from tests.truth import F, P

FERMIONS = "fermions band interacting"
QUBITS = "qubits cut fields collective"


def total(terms, kind):
    result = kind()
    for term in terms:
        result += term
    return result


def monomials(operator):
    return [type(operator)(word, c) for word, c in operator.terms.items()]


def hermitian(operator):
    return operator + of.hermitian_conjugated(operator)


def ladders(case, degree, kind=F):
    actions = ("q", "p") if kind is Q else (0, 1)
    near = case.sites(max(degree, 2))
    return kind(tuple((case.pick(*near), case.pick(*actions)) for _ in range(degree)), case.complex())


def pauli(case, weight, coefficient):
    return P(tuple((j, case.pick(*"XYZ")) for j in case.sites(weight)), coefficient)


def collective_spin(case, weights):
    return total((P(((j, axis),), w) for axis, w in zip("XYZ", weights.tolist()) for j in range(case.n)), P)


def operator(case, degree, terms=2):
    """Complex, and in no particular order. Fermionic terms all have the parity of `degree`."""
    count = case.integer(1, terms)
    if case.kind == "collective":
        return collective_spin(case, case.complexes(3))
    if case.kind in QUBITS.split():
        return total((pauli(case, case.integer(1, degree), case.complex()) for _ in range(count)), P)
    kind = case.pick(B, Q) if case.kind == "bosons" else F
    result = total((ladders(case, degree, kind) for _ in range(count)), kind)
    if kind is F and not degree % 2 and case.chance(0.6):
        modes = case.sites(degree // 2), case.sites(degree // 2)
        result += F((*((j, 1) for j in modes[0]), *((j, 0) for j in modes[1])), case.complex())
    return result


def spelled(case, operator):
    """The same operator, at times in another type that the library reads."""
    if isinstance(operator, F) and case.chance(0.15):
        other = of.get_majorana_operator(operator)
        return other if any(other.terms.values()) else operator
    if isinstance(operator, P) and operator.terms and case.chance(0.15):
        return of.qubit_operator_to_pauli_sum(operator)
    return operator


def lowering(case, j):
    if case.kind in QUBITS.split():
        return P(f"X{j}", 0.5) + P(f"Y{j}", 0.5j)
    return (B if case.kind == "bosons" else F)(((j, 0),))


def circuit(case, depth, noisy=False):
    line, operations = cirq.LineQubit.range(case.n), []
    for _ in range(depth):
        a, b = (line[j] for j in case.sites(2))
        turn = cirq.PhasedXZGate(x_exponent=case.real(), z_exponent=case.real(), axis_phase_exponent=case.real())
        pair = case.pick(cirq.CNOT, cirq.CZ, cirq.FSimGate(case.real(), case.real()))
        operations += [case.pick(turn, turn, cirq.H, cirq.S)(a), pair(a, b)]
        operations += [cirq.amplitude_damp(case.real(0, 0.5))(b)] * noisy
    return cirq.Circuit(operations)


def matchgates(case, depth):
    line, operations = cirq.LineQubit.range(case.n), []
    for _ in range(depth):
        j, angle = case.integer(0, case.n - 2), case.real()
        gate = case.pick(cirq.givens(angle), cirq.givens(2 * angle), cirq.ISWAP**angle, cirq.XX**angle)
        operations += [gate(*line[j : j + 2][:: case.pick(1, -1)]), cirq.rz(3 * case.real())(line[j])]
    return cirq.Circuit(operations)


def unitary_of(case, circuit):
    return circuit.unitary(cirq.LineQubit.range(case.n))


def density_of(case, circuit):
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(circuit, qubit_order=cirq.LineQubit.range(case.n)).final_density_matrix
