"""The paper's block encoding, from an oracle for the entries of a sparse matrix and one for their places."""

import random
from collections.abc import Sequence

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.foreign import adopted
from shadow_cirq.gates.loading import Uniform
from shadow_cirq.gates.lookup import TableRotation
from shadow_cirq.gates.multiplexers import diagonal, padded
from shadow_cirq.gates.reversible import run_classically
from shadow_cirq.support import InputError, checks

_SAMPLED_ROWS = 24


class SparseBlockEncoding(BlockEncoding):
    """T† S T for a Hermitian matrix with at most `sparsity` entries in a row, with alpha = sparsity * max|values|.

    Oracles made of X, CNOT and Toffoli gates are tried on a sample of rows, and refused if they disagree.

    Args:
        entry: A gate |j, k, z> -> |j, k, z xor code>, where H[j, k] = values[code].
        location: A gate |j, l> -> |j, nu(j, l)> on two registers of equal size. For each j, nu is a permutation
            whose first `sparsity` values include every column where row j is not zero.
        values: The entries of H, by code.
        sparsity: The most entries in a row that are not zero.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> # H = diag(0, 3). The entry's code is j AND k, and the one slot of row j holds column j.
        >>> sc.gates.SparseBlockEncoding(cirq.TOFFOLI, cirq.CNOT, values=[0, 3], sparsity=1).alpha
        3.0
    """

    entry: cirq.Gate
    location: cirq.Gate
    values: Sequence[complex]
    sparsity: int

    def _check(self) -> None:
        values = checks.finite_array(self.values, "values")
        if values.ndim != 1 or not values.any():
            raise InputError("values must list the entries that the codes stand for, at least one of them not zero.")
        object.__setattr__(self, "values", tuple(values.astype(complex).tolist()))
        object.__setattr__(self, "sparsity", checks.whole_number(self.sparsity, "sparsity", minimum=1))
        entry, location = (cirq.num_qubits(adopted(gate)) for gate in (self.entry, self.location))
        if location % 2 or not location or entry != location + bits_for(len(values)):
            raise InputError(
                f"location acts on {location} qubits and entry on {entry}. location needs two equal registers, "
                f"and entry those and {bits_for(len(values))} more for the codes of {len(values)} values."
            )
        if self.sparsity > 1 << self.n_system:
            raise InputError(f"sparsity is {self.sparsity}, but a row has only {1 << self.n_system} columns.")
        self._try_sample_rows()

    @property
    def alpha(self) -> float:
        return self.sparsity * max(map(abs, self.values))

    @property
    def n_system(self) -> int:
        return cirq.num_qubits(self.location) // 2

    @property
    def n_ancilla(self) -> int:
        return self.n_system + 2

    def _build(self, b: Builder, *registers: Wires) -> None:
        (*column, flag, partner_flag), row = registers
        values = padded(np.array(self.values, complex), bits_for(len(self.values)))
        tilts = 2 * np.arccos(np.sqrt(np.abs(values) / np.abs(values).max()))
        code = b.work(bits_for(len(values)))
        entry, asking = adopted(self.entry), [*row, *column, *code]
        outer = b.mark()
        if self.sparsity > 1:
            b.add(Uniform(self.sparsity), *column[-bits_for(self.sparsity) :])
        b.add(adopted(self.location), *row, *column)
        b.add(entry, *asking)
        b.add(TableRotation("y", tilts, 52), *code, flag)
        b.add(entry**-1, *asking)
        with b.undoing(outer):
            # The phase goes in the swap: square roots in T would lose the sign of a negative entry.
            with b.within(entry, *asking):
                diagonal(b, -np.angle(values), code)
            b.swap([*row, flag], [*column, partner_flag])

    def _try_sample_rows(self) -> None:
        size, code_bits = 1 << self.n_system, bits_for(len(self.values))
        draw = random.Random(0)
        rows = sorted({0, size - 1, size // 2, size // 2 - 1, *(draw.randrange(size) for _ in range(_SAMPLED_ROWS))})
        slots = range(self.sparsity)
        if len(rows) * self.sparsity**2 > 2**16:
            return
        pairs = run_classically(self.location, [j * size + slot for j in rows for slot in slots])
        if pairs is None:
            return
        if [pair // size for pair in pairs] != [j for j in rows for _ in slots]:
            raise InputError("The location oracle changes its first register. It must leave the row as it is.")
        mirrors = [pair % size * size + pair // size for pair in pairs]
        answers = run_classically(self.entry, [pair << code_bits for pair in pairs + mirrors])
        if answers is None:
            return
        if [answer >> code_bits for answer in answers] != pairs + mirrors:
            raise InputError("The entry oracle changes the row or the column. It must only write the code.")
        codes = [answer % (1 << code_bits) for answer in answers]
        if max(codes) >= len(self.values):
            raise InputError(f"The entry oracle returns the code {max(codes)}, but values has no such item.")
        listed = set(run_classically(self.location, [p % size * size + slot for p in pairs for slot in slots]) or ())
        for pair, mirror, code, mirrored in zip(pairs, mirrors, codes, codes[len(pairs) :]):
            (j, k), value, partner = divmod(pair, size), self.values[code], self.values[mirrored]
            if abs(value - partner.conjugate()) > checks.RELATIVE_TOLERANCE * self.alpha:
                raise InputError(f"The oracles are not Hermitian: H[{j}, {k}] = {value} and H[{k}, {j}] = {partner}.")
            if value and mirror not in listed:
                raise InputError(f"H[{k}, {j}] is not zero, but the location oracle omits column {j} from row {k}.")
