"""Linear loss and gain of bosons."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.models.bosons.coordinates import symplectic
from shadow_cirq.models.bosons.weyl import symbol_of
from shadow_cirq.models.local_rates import apart
from shadow_cirq.models.sources import jump_matrix
from shadow_cirq.support import InputError


@dataclasses.dataclass(frozen=True, eq=False)
class BosonBath:
    """Each row of `jumps` holds one jump's coefficients on the letters."""

    jumps: scipy.sparse.csr_array | None
    loss: float
    gain: float
    hbar: float

    @classmethod
    def of(cls, jumps: Sequence[Any], loss: float, gain: float, bosons: Any) -> "BosonBath":
        entries: dict[tuple[int, int], complex] = defaultdict(complex)
        jumps, local = apart(jumps)
        for k, jump in enumerate(jumps):
            for word, value in symbol_of(jump, bosons, f"jumps[{k}]")[0].items():
                if len(word) != 1:
                    raise InputError(
                        f"jumps[{k}] has a term of degree {len(word)}. Every term must be linear in b and b†, or the "
                        "state does not stay Gaussian."
                    )
                for letter, weight in bosons.followers.get(word[0], {word[0]: 1}).items():
                    entries[k, letter] += value * weight
        remedy = "Bosons of any size take only uniform rates, since a local one acts on positions and not on springs."
        rates = np.zeros((0, 2)) if local is None else np.sqrt(local.listed(remedy) / 2 / bosons.hbar)
        if bosons.followers and rates.any():
            raise InputError("A rule for loss or gain needs every coordinate to have a mass. List the jumps instead.")
        places = np.argwhere(rates).tolist()
        for k, (mode, gains) in enumerate(places, start=len(jumps)):
            entries[k, 2 * mode], entries[k, 2 * mode + 1] = (
                (-1j if gains else 1j) * rates[mode, gains],
                rates[mode, gains],
            )
        return cls(jump_matrix(entries, len(jumps) + len(places), bosons.n_modes), loss, gain, bosons.hbar)

    @property
    def decay(self) -> float:
        """The rate at which the uniform part shrinks every mean."""
        return (self.loss - self.gain) / 2

    @property
    def heating(self) -> float:
        """The rate at which it adds to every variance."""
        return self.hbar * (self.loss + self.gain) / 2

    def matrices(self, n_modes: int) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """What it adds to the matrix of dY/dt, and to the rate of change of the covariance."""
        identity, omega = scipy.sparse.eye_array(2 * n_modes, format="csr"), symplectic(n_modes)
        outer = 0 * identity if self.jumps is None else self.hbar * self.jumps.T @ self.jumps.conj()
        diffusion = self.heating * identity + self.hbar * omega @ outer.real @ omega.T
        return scipy.sparse.csr_array(-self.decay * identity - omega @ outer.imag), scipy.sparse.csr_array(diffusion)
