"""The results of a sweep, as objects, a table and files."""

import dataclasses
import functools
import json
import os
import pathlib
from collections.abc import Iterable, Iterator
from typing import Any

import pandas
from matplotlib.axes import Axes

from shadow_cirq.results.provenance import Provenance
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum
from shadow_cirq.results.spectrum_file import is_spectrum
from shadow_cirq.results.tabular import Tabular
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.files import Path, csv_text, read_json, write_atomically
from shadow_cirq.sweeps.averaging import sample_mean, spectrum_mean
from shadow_cirq.sweeps.grid import Point, check_names, point_to_json, sample_seeds, value_from_json
from shadow_cirq.sweeps.plots import plot_spectra, plot_sweep

FORMAT = "shadow_cirq.sweep_result"
VERSION = 1


@dataclasses.dataclass(eq=False, repr=False)
class SweepResult(Tabular):
    """`results[p]` is the `Result` at `points[p]`, averaged over the samples if there are any.

    In a sweep of densities of states, a `Spectrum` stands wherever a `Result` does.

    Args:
        points: The parameters of each point.
        sample_results: For each point, a `Result` for each of `samples`, or just one.
        samples: The seeds of the disorder samples, or None.
        seed: The one that repeats the shots, or None if none was used.
        problem: Any JSON value that describes the sweep. It is saved and loaded.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> def build(hopping):
        ...     ring = sc.FermionLattice((8,), {(1,): hopping})
        ...     return sc.Experiment(ring, sc.FockState([0]), [of.FermionOperator("0^ 0")], [1])
        >>> swept = sc.Sweep(build, {"hopping": [0.5, 1]}).reference()
        >>> swept.points
        [{'hopping': 0.5}, {'hopping': 1}]
        >>> list(swept.to_dataframe())
        ['hopping', 'time', 'observable', 'value', 'stderr']
    """

    points: list[Point]
    sample_results: list[list[Any]]
    samples: list[int] | None = None
    seed: int | None = None
    problem: object = None

    @functools.cached_property
    def results(self) -> list[Any]:
        """The `Result` at each point, averaged over the samples."""
        return [self._mean(row) if self.samples else row[0] for row in self.sample_results]

    def _mean(self, row: list[Any]) -> Result | Spectrum:
        facts = _without_problem(row[0].provenance, "It is a mean, and each sample has its own.")
        facts |= {"seed": self.seed, "samples": self.samples}
        for key in ("methods", "classical_steps"):
            facts[key] = _joined([result.provenance.get(key) for result in row])
        mean: Any = spectrum_mean(row) if isinstance(row[0], Spectrum) else sample_mean(row)
        return dataclasses.replace(mean, _provenance=Provenance(facts))

    def to_dataframe(self, *, per_sample: bool = False) -> pandas.DataFrame:
        """The values as a table.

        Args:
            per_sample: Whether to give each sample, in place of their mean.

        Returns:
            A column for each parameter, then those of a `Result`.
        """
        frames = []
        for point, result in self._labelled(checks.flag(per_sample, "per_sample")):
            frame = result.to_dataframe()
            for place, (name, value) in enumerate(point.items()):
                frame.insert(place, name, pandas.Series([value] * len(frame)))
            frames.append(frame)
        return pandas.concat(frames, ignore_index=True)

    def _labelled(self, per_sample: bool) -> Iterator[tuple[Point, Result]]:
        if per_sample and self.samples:
            for point, row in zip(self.points, self.sample_results):
                yield from ((point | {"sample": seed}, result) for seed, result in zip(self.samples, row))
        else:
            yield from zip(self.points, self.results)

    def plot(self, *, reference: "SweepResult | None" = None, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws a curve for each point and observable, with one standard error.

        With a single time, the curves run along the last parameter that is a real number.

        Args:
            reference: A result at the same points to draw as lines, such as `sweep.reference()`.
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.

        Returns:
            The axes that were drawn on.
        """
        if reference is not None and not (isinstance(reference, SweepResult) and reference.points == self.points):
            raise InputError("reference must be a sweep's result at the same points, such as sweep.reference().")
        if isinstance(self.results[0], Spectrum):
            return plot_spectra(self.points, self.results, None if reference is None else reference.results, ax, path)
        return plot_sweep(self.points, self.results, None if reference is None else reference.results, ax, path)

    def save(self, path: Path) -> None:
        """Writes the results to a file, atomically.

        Args:
            path: A .json file for everything, or a .csv file for the table of means.
        """
        suffix = pathlib.Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else None
        if suffix not in (".json", ".csv"):
            raise InputError(f"A sweep is saved as .json or .csv, not as {checks.brief(path)}.")
        write_atomically(path, self._csv() if suffix == ".csv" else self._json_text())

    @classmethod
    def load(cls, path: Path) -> "SweepResult":
        """Reads a file that `save` wrote.

        Args:
            path: A .json file.

        Returns:
            The results, with every sample.
        """
        if str(path).lower().endswith(".csv"):
            raise InputError(f"{path} holds only the table. Load the .json file, or use pandas.read_csv.")
        document = read_json(path, "sweep result")
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(f"{path} is not the result of a sweep. For a single result use Result.load.")
        if document.get("version") != VERSION:
            raise InputError(
                f"{path} has format version {checks.brief(document.get('version'))}, and this release reads version "
                f"{VERSION}. Upgrade shadow_cirq."
            )
        try:
            return cls._from_json(document)
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise InputError(f"{path} is damaged: {cause}.") from None

    def _json_text(self) -> str:
        """Never more than `load` will read."""
        document = self._to_json()
        text = json.dumps(document) + "\n"
        if len(text) > limits.STORED_BYTES:
            for saved in (saved for point in document["points"] for saved in point["samples"]):
                saved["provenance"] = _without_problem(saved["provenance"], "The file would be too large.")
            text = json.dumps(document) + "\n"
        limits.require_within(len(text), limits.STORED_BYTES, "bytes for a .json file", "Save the means as .csv.")
        return text

    def _to_json(self) -> dict[str, Any]:
        try:
            json.dumps(self.problem, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"problem must be a JSON value to be saved: {error}.") from None
        points = [
            {"parameters": point_to_json(point), "samples": [result._to_json() for result in row]}
            | ({"mean": mean._to_json()} if self.samples else {})
            for point, row, mean in zip(self.points, self.sample_results, self.results)
        ]
        header = {"format": FORMAT, "version": VERSION, "problem": self.problem}
        return header | {"seed": self.seed, "samples": self.samples, "points": points}

    @classmethod
    def _from_json(cls, document: dict[str, Any]) -> "SweepResult":
        """The saved means are for other readers. Ours follow from the samples."""
        entries, samples, seed = document["points"], document["samples"], document["seed"]
        points = [{name: value_from_json(value) for name, value in entry["parameters"].items()} for entry in entries]
        rows = [[result_from_json(saved) for saved in entry["samples"]] for entry in entries]
        samples = sample_seeds(samples)
        if not points or any(point.keys() != points[0].keys() for point in points):
            raise InputError("it needs one or more points, all with the same parameters")
        check_names(points[0], has_samples=samples is not None)
        for row in rows:
            if len(row) != len(samples or [None]) or len({(tuple(_grid(r)), tuple(r.names)) for r in row}) > 1:
                raise InputError("each point needs a result for each sample, with the same times and observables")
        if len({type(result) for row in rows for result in row}) > 1:
            raise InputError("it mixes spectra with results in time")
        seed = None if seed is None else checks.whole_number(seed, "seed")
        return cls(points, rows, samples, seed, document["problem"])

    def _csv(self) -> str:
        frame = self.to_dataframe()
        columns: dict[str, list[Any]] = {}
        for name in frame.columns:
            cells = frame[name].to_numpy()
            if name in self.points[0]:
                # From the points, since pandas may round a column of mixed numbers.
                columns[name] = [_cell(p[name]) for p, r in self._labelled(False) for _ in range(r.values.size)]
            elif cells.dtype.kind == "c":
                columns |= {name: cells.real.tolist(), f"{name}_imag": cells.imag.tolist()}
            else:
                columns[name] = cells.tolist()
        return csv_text([*columns, "format_version"], ([*row, VERSION] for row in zip(*columns.values())))

    def _classical_steps(self) -> list[str] | None:
        return _joined([result._classical_steps() for row in self.sample_results for result in row])

    def _caption(self) -> str:
        return f"Means of {len(self.samples)} samples\n" if self.samples else ""


def result_from_json(data: Any) -> Result | Spectrum:
    return Spectrum._from_json(data) if is_spectrum(data) else Result._from_json(data)


def _grid(result: Result | Spectrum) -> Iterable[float]:
    return result.energies if isinstance(result, Spectrum) else result.times


def _joined(lists: list[list[str] | None]) -> list[str] | None:
    """Each item once. An earlier release recorded none, so beside its results an empty list would claim too much."""
    items = list(dict.fromkeys(item for each in lists for item in each or ()))
    return None if not items and None in lists else items


def _without_problem(facts: dict[str, Any], reason: str) -> dict[str, Any]:
    return facts | {"problem": None, "why_no_problem": reason}


def _cell(value: Any) -> Any:
    return value if type(value) in (int, float) else str(value)
