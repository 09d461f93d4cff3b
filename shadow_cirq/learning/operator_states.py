"""Measuring the Pauli coefficients of U† P U. A label is 2n booleans: the X part of a string, then its Z part."""

import cirq
import numpy as np

from shadow_cirq.learning.arguments import Unknown
from shadow_cirq.learning.doubling import doubled, inverted, on_labels
from shadow_cirq.learning.measurer import Measurer, basis_state, ones_of, with_zero
from shadow_cirq.support import InputError


class OperatorStates:
    """Runs the map G from the label of P to the state whose amplitudes are the coefficients of U† P U."""

    def __init__(self, unknown: Unknown, measurer: Measurer) -> None:
        n = len(unknown.qubits)
        self._measurer = measurer
        self._body = measurer.body(on_labels(doubled(inverted(unknown.operations), n), n, hermitian=True))
        if failures := measurer.bits([], self._body).any(axis=1).sum():
            raise InputError(
                f"Every unitary maps the identity to itself, but {failures} of {measurer.shots} shots did not. That "
                "would bias the result. Use a noiseless sampler, and gates that return their work qubits to 0."
            )

    def terms(self, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The labels seen in the image of `source`, and their counts, which go as the squared coefficients."""
        bits = self._measurer.bits(basis_state(ones_of(source, self._measurer.qubits)), self._body)
        packed = np.ascontiguousarray(np.packbits(bits, axis=1))
        _, first, counts = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_counts=True)
        return bits[first], counts

    def coefficients(self, source: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Unbiased estimates of the coefficients of `labels` in the image of `source`, and their covariance.

        G fixes the identity's label 0, which serves as a reference for the signs. In G (|0> ± |source>)/sqrt 2, X on
        the bits of a label has the mean ± its coefficient, plus a term that is the same for both signs.
        """
        qubits, shots = self._measurer.qubits, self._measurer.shots
        ones, to_x_basis = ones_of(source, qubits), cirq.H.on_each(ones_of(labels.any(axis=0), qubits))
        plus, minus = (
            1 - 2 * (self._measurer.bits([with_zero(ones), sign], self._body, to_x_basis) @ labels.T.astype(float) % 2)
            for sign in (cirq.I(ones[0]), cirq.Z(ones[0]))
        )
        samples = (plus - minus) / 2
        # Shots that all agree do not prove a coefficient to be exactly 1: allow for one that differs.
        covariance = np.atleast_2d(np.cov(samples.T)) / shots + np.eye(len(labels)) / shots**2
        return samples.mean(axis=0), covariance


def pauli_string(label: np.ndarray, qubits: tuple[cirq.Qid, ...]) -> cirq.PauliString:
    xs, zs = np.split(label.astype(int), 2)
    return cirq.DensePauliString("".join("IXZY"[k] for k in xs + 2 * zs)).on(*qubits)
