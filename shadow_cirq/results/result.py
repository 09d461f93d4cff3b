"""Values with error bars."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from shadow_cirq.results import result_file, two_point
from shadow_cirq.results.entropy import entropy_of
from shadow_cirq.results.plots import plot_curves, plot_lattice, plot_map
from shadow_cirq.results.spectrum import Spectrum, spectrum_of
from shadow_cirq.results.time_series import TimeSeries
from shadow_cirq.support.files import Path


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(TimeSeries):
    """The values of observables at some times, with their standard errors.

    The arrays are real when every observable is Hermitian. Otherwise the real and imaginary parts of `stderr`
    belong to those of the value.

    Args:
        times: The times, in the order in which they were asked for.
        names: The name of each observable.
        values: `values[i, k]` is the observable `names[k]` at `times[i]`.
        stderr: The standard error of each value. It is the sampling error alone, and 0 where nothing was sampled. From
            an `EngineBackend` it includes what mitigation adds.
        raw: From an `EngineBackend`, the result before mitigation. Otherwise None.
        error_bound: Where the model itself is cut, how far that can move each value. Otherwise None.

    Examples:
        >>> import tempfile
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice((8,), {(1,): -1})
        >>> experiment = sc.Experiment(ring, sc.FockState([0]), {"n": of.FermionOperator("0^ 0")}, [0, 1])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     experiment.reference().save(f"{folder}/result.json")
        ...     result = sc.Result.load(f"{folder}/result.json")
        >>> result.names, result.values.round(3).tolist()
        (['n'], [[1.0], [0.05]])
    """

    def save(self, path: Path) -> None:
        """Writes the result to a file, atomically.

        Args:
            path: A .json file, which holds all that is needed to repeat the run, or a .csv table.
        """
        result_file.save(self, path)

    @staticmethod
    def load(path: Path) -> "Result":
        """Reads a file that `save` wrote.

        Args:
            path: A .json or a .csv file.

        Returns:
            The result. One from a .csv file has no provenance.
        """
        return result_file.load(Result, path)

    def _to_json(self) -> dict[str, Any]:
        return result_file.to_json(self)

    @staticmethod
    def _from_json(data: Any) -> "Result":
        return result_file.from_json(Result, data)

    def plot(self, *, reference: "Result | None" = None, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws the values against time, with one standard error as bars and `error_bound` as a band.

        Args:
            reference: A result to draw as lines, such as `experiment.reference()`.
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.

        Returns:
            The axes that were drawn on.
        """
        return plot_curves(self, reference, ax, path)

    def plot_map(self, *, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws the values as colours, with the observables across and the time upwards. Complex ones by their size.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.

        Returns:
            The axes that were drawn on.
        """
        if self.values.imag.any():
            return plot_map(self.times, self.names, np.abs(self.values), "size of the value", ax, path)
        return plot_map(self.times, self.names, self.values.real, "expectation value", ax, path)

    def plot_lattice(
        self, shape: tuple[int, int], time: float | None = None, *, ax: Axes | None = None, path: Path | None = None
    ) -> Axes:
        """Draws observables that cover a rectangle of cells in C order as a map. Those of one cell add up.

        Args:
            shape: The two sides of the rectangle.
            time: The nearest of `times` is drawn. It may be left out if there is only one.
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.

        Returns:
            The axes that were drawn on.
        """
        return plot_lattice(self, shape, time, ax, path)

    def spectrum(self, energies: ArrayLike | None = None, *, broadening: float | None = None) -> Spectrum:
        """The spectral functions -Im G/pi, if the values are Green's functions at evenly spaced times from 0.

        A lesser function gives the occupied part of the spectrum, and a greater one the empty part. A time step too
        long for the width of the band is refused.

        Args:
            energies: Where to evaluate them; by default on a grid over the range that the time step resolves.
            broadening: The width of the Gaussian that blurs them; by default 4 over the last time.

        Returns:
            A curve for each observable, with standard errors.
        """
        return spectrum_of(self, energies, broadening)

    def one_rdm(self, name: str | None = None) -> np.ndarray:
        """The matrices <a†_p a_q> of a `OneRDM`, as in OpenFermion.

        Args:
            name: That of the `OneRDM`, if there are several.

        Returns:
            A Hermitian matrix for each time, with the modes in the order in which they were given.

        Examples:
            >>> import shadow_cirq as sc
            >>> ring = sc.FermionLattice(2**30, {1: -1})
            >>> result = sc.Experiment(ring, sc.FockState([0]), sc.OneRDM([0, 1]), [1]).reference()
            >>> result.one_rdm().imag.round(3).tolist()
            [[[0.0, 0.129], [-0.129, 0.0]]]
        """
        return two_point.chosen(self.names, name).matrices(self.values)[0]

    def pairing(self, name: str | None = None) -> np.ndarray:
        """The matrices <a_p a_q> of a `OneRDM`, which are zero unless the system or the state has pairing.

        Args:
            name: That of the `OneRDM`, if there are several.

        Returns:
            An antisymmetric matrix for each time, with the modes as in `one_rdm`.

        Examples:
            >>> import shadow_cirq as sc
            >>> wire = sc.FermionLattice(2, {}, pairing={1: 1}, periodic=False)
            >>> result = sc.Experiment(wire, sc.FockState(), sc.OneRDM([0, 1]), [0.5]).reference()
            >>> result.pairing().imag.round(3).tolist()
            [[[0.0, 0.421], [-0.421, 0.0]]]
        """
        return two_point.chosen(self.names, name).matrices(self.values)[1]

    def entropy(self) -> "Result":
        """The von Neumann entropy, in nats, of the Gaussian state on the modes of each `OneRDM`.

        For a pure state of free fermions that is their entanglement with the rest. For a state that is not Gaussian
        it is an upper bound. The bias from shot noise is removed, so a value near 0 can come out negative.

        Returns:
            A value for each time and `OneRDM`, with a standard error found by resampling.

        Examples:
            >>> import shadow_cirq as sc
            >>> dimer = sc.FermionSystem.from_matrices([[0, -1], [-1, 0]])
            >>> result = sc.Experiment(dimer, sc.GroundState(dimer), {"left": sc.OneRDM([0])}, [0]).reference()
            >>> result.entropy().values.round(3).tolist()
            [[0.693]]
        """
        return entropy_of(self, Result)
