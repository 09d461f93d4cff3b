"""SparseSimulator against QDK's sparse simulator, on one flat circuit."""

import math
import os

import cirq
import numpy as np

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, domain_wall, duration, table, torus

# QDK reads this when it is imported.
os.environ["QDK_PYTHON_TELEMETRY"] = "none"
from qdk import qsharp  # noqa: E402

_FIXED = {cirq.X: "X", cirq.Y: "Y", cirq.Z: "Z", cirq.H: "H", cirq.CNOT: "CNOT", cirq.CZ: "CZ", cirq.TOFFOLI: "CCNOT"}
_ROTATIONS = {cirq.XPowGate: "Rx", cirq.YPowGate: "Ry", cirq.ZPowGate: "Rz"}


def in_qsharp(circuit):
    """The same gates up to a global phase. `Circuit(true)` also reports the state before it measures."""
    wire = {qubit: f"q[{k}]" for k, qubit in enumerate(sorted(circuit.all_qubits()))}
    lines = []
    for operation in circuit[:-1].all_operations():
        gate, wires = operation.gate, ", ".join(wire[qubit] for qubit in operation.qubits)
        if gate in _FIXED:
            lines.append(f"{_FIXED[gate]}({wires});")
        else:
            name = next(name for kind, name in _ROTATIONS.items() if isinstance(gate, kind))
            lines.append(f"{name}({math.pi * gate.exponent:.17e}, {wires});")
    start = f"operation Circuit(dump : Bool) : Result[] {{ use q = Qubit[{len(wire)}];"
    return "\n".join([start, *lines, "if dump { Std.Diagnostics.DumpMachine(); }", "MResetEachZ(q) }"])


def fresh_interpreter():
    qsharp.init()
    return ()


def measure():
    experiment = domain_wall(torus((2**20, 2**20)), 8, method="qsp")

    def flat():
        return sc.flatten(experiment.circuits()[0])

    circuit = flat()
    source = in_qsharp(circuit)
    sc.SparseSimulator().run(circuit)
    ours, _ = best_time(lambda new: sc.SparseSimulator().run(new), setup=lambda: (flat(),))
    compiling, _ = best_time(lambda: qsharp.eval(source), setup=fresh_interpreter)
    dump = qsharp.run("Circuit(true)", 1, save_events=True)[0]["dumps"][0]
    running, _ = best_time(lambda: qsharp.run("Circuit(false)", 1))

    states = sc.SparseSimulator().amplitudes(circuit[:-1]), {index: dump[index] for index in dump}
    support = list(states[0].keys() | states[1].keys())
    mine, theirs = (np.array([state.get(index, 0) for index in support]) for state in states)
    difference = agreement(mine * np.exp(1j * np.angle(np.vdot(mine, theirs))), theirs, 1e-7, "Final states")
    rows = [
        [what, duration(peer), duration(ours), f"{peer / ours:.1f}×"]
        for what, peer in (("simulation only", running), ("compilation and simulation", compiling + running))
    ]
    return (
        table(["QDK's time covers", "QDK", "`SparseSimulator`", "speed-up"], rows)
        + f"\n\nThe circuit has {len(list(circuit.all_operations())):,} operations on {len(circuit.all_qubits())} "
        f"qubits. We end with {len(states[0]):,} amplitudes and QDK with {len(states[1]):,}; "
        f"they agree to {difference:.0e}."
    )
