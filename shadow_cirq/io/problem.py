"""Problem files."""

import dataclasses
import itertools
import json
import keyword
import math
import pathlib
import re
import secrets
import tomllib
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from shadow_cirq.experiment.experiment import Backend, Experiment
from shadow_cirq.experiment.reference import checked_samples
from shadow_cirq.io.backends import backend_of, checked_backend
from shadow_cirq.io.densities import check_density, density_of
from shadow_cirq.io.spelling import in_toml, with_plain_spaces
from shadow_cirq.io.validation import MOVE_UP, PLAIN_KEYS, SETTINGS, listable, located, require_known, table_of
from shadow_cirq.io.values import Reader
from shadow_cirq.results.provenance import Provenance
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum
from shadow_cirq.support import InputError, checks, files, limits
from shadow_cirq.support.policy import EDITION, FIRST_EDITION
from shadow_cirq.support.recipes import PROBLEM_VERSION
from shadow_cirq.sweeps.result import SweepResult
from shadow_cirq.sweeps.sweep import Sweep

_REQUIRED = ("version", "system", "state", "observables", "times")
_DENSITY = "density_of_states"
_TABLES = ("system", "state", "observables", _DENSITY, "systems", "parameters", "backend")


class Problem:
    """An experiment, a density of states or a sweep of either, as `load_problem` reads it from a file.

    Args:
        data: The tables of the file.
        folder: The one that its paths start from.
        edition: That of the choices of circuits, so that a saved result is repeated as it was made.

    Attributes:
        parameters: The values of each parameter that is swept.
        samples: The number of disorder samples, or None.
        shots: For each circuit, or None for exact probabilities.
        seed: For the shots, or None.
        reference: Whether `run` computes classically.

    Examples:
        >>> import pathlib, tempfile
        >>> import shadow_cirq as sc
        >>> text = '''
        ... version = 1
        ... times = [0, 1]
        ... system = { type = "FermionLattice", shape = 8, hopping = { "1" = "J" } }
        ... state = { type = "FockState", occupied = [0] }
        ... observables = { n = "0^ 0" }
        ... parameters = { J = [0.5, 1] }
        ... '''
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "ring.toml").write_text(text)
        ...     problem = sc.load_problem(f"{folder}/ring.toml")
        >>> problem.points
        [{'J': 0.5}, {'J': 1}]
        >>> problem.experiment(J=1).reference().values.round(3).tolist()
        [[1.0], [0.05]]
    """

    def __init__(self, data: dict[str, Any], folder: pathlib.Path, edition: int = EDITION) -> None:
        self._data, self._folder, self._edition = table_of(data, "A problem"), folder, edition
        require_known(data, (*PLAIN_KEYS, *_TABLES), "the problem")
        if _DENSITY in data:
            check_density(data)
        if missing := [key for key in _REQUIRED[: 2 if _DENSITY in data else None] if key not in data]:
            hint = f" {MOVE_UP}" * (missing[0] in PLAIN_KEYS)
            raise InputError(f"The problem needs the key {missing[0]!r}{' = 1' * (missing[0] == 'version')}.{hint}")
        if checks.whole_number(Reader({}, {}, folder).value(data["version"], "version"), "version") != PROBLEM_VERSION:
            raise InputError(
                f"The problem has version {checks.brief(data['version'])}, and this release reads {PROBLEM_VERSION}."
            )
        self._systems = table_of(data.get("systems", {}), "systems") | {"system": table_of(data["system"], "system")}
        for name, table in (self._systems | {"state": data.get("state")}).items():
            if isinstance(table, dict) and "type" not in table:
                example = "FockState" if name == "state" else "FermionLattice"
                raise InputError(f'The table {name} needs the key type, such as type = "{example}".')
        self._constants: dict[str, Any] = {}
        self.parameters: dict[str, list[Any]] = {}
        for name, given in table_of(data.get("parameters", {}), "parameters").items():
            self._read_parameter(name, given)
        self.samples, self.shots, self.seed = self._count("samples", 1), self._count("shots", 1), self._count("seed", 0)
        reference, self._draws = data.get("reference", False), None
        if isinstance(reference, dict):
            require_known(reference, ("samples",), "reference")
            self._draws = checked_samples(self._reader({}).value(reference.get("samples"), "reference.samples"))
        self.reference = isinstance(reference, dict) or checks.flag(reference, "reference")
        checked_backend(data.get("backend", {}))
        self._require_used()

    def _count(self, key: str, minimum: int) -> int | None:
        given = self._data.get(key)
        return None if given is None else checks.whole_number(self._reader({}).value(given, key), key, minimum)

    def _require_used(self) -> None:
        """Otherwise a sweep would repeat one experiment, and its mean would have no error."""
        parts = {key: value for key, value in self._data.items() if key != "parameters"}
        words = set(re.findall(r"\w+", json.dumps(parts, default=str, ensure_ascii=False)))
        if unused := self.parameters.keys() - words:
            raise InputError(f"The parameter {min(unused)} is swept, but nothing uses it.")
        if self.samples and "sample" not in words:
            raise InputError('There are samples, but nothing changes with them. Give the Disorder seed = "sample".')

    def _read_parameter(self, name: str, given: Any) -> None:
        if name in PLAIN_KEYS:
            raise InputError(f"{name} stands in [parameters], where it would have no effect. {MOVE_UP}")
        if keyword.iskeyword(name) or name in (*self._systems, "sample", "t", "j", "pi", "inf"):
            raise InputError(f"A parameter cannot be called {name}, which is reserved. Use another, such as {name}0.")
        if not name.isidentifier():
            raise InputError(f"A parameter cannot be called {checks.brief(name)}. Use a plain name such as W or n.")
        value = Reader({}, self._constants, self._folder).value(given, f"parameters.{name}")
        is_swept = isinstance(value, list | range)
        values = list(itertools.islice(value, limits.SWEEP_EXPERIMENTS + 1)) if is_swept else [value]
        are_numbers = all(isinstance(item, int | float | complex) for item in values)
        if not 0 < len(values) <= limits.SWEEP_EXPERIMENTS or not are_numbers:
            raise InputError(
                f"parameters.{name} must be a number, or a list or range of 1 to {limits.SWEEP_EXPERIMENTS:,} numbers."
            )
        if is_swept:
            self.parameters[name] = values
        else:
            self._constants[name] = value

    def _reader(self, point: Mapping[str, Any]) -> Reader:
        return Reader(self._systems, {**self._constants, **point}, self._folder)

    @property
    def points(self) -> list[dict[str, Any]]:
        """Every combination of the parameters."""
        count = math.prod(map(len, self.parameters.values()))
        limits.require_within(count, limits.SWEEP_EXPERIMENTS, "combinations of parameters", "Sweep fewer.")
        return [dict(zip(self.parameters, values)) for values in itertools.product(*self.parameters.values())]

    @in_toml()
    def experiment(self, **point: complex) -> Any:
        """Builds the experiment at one point.

        Args:
            **point: A value for each swept parameter, and for `sample` if there are samples.

        Returns:
            The `Experiment`, or the `DensityOfStates` if the problem has that table.
        """
        needed = [*self.parameters, *["sample"] * bool(self.samples)]
        if set(point) != set(needed):
            raise InputError(
                f"This problem's experiment takes a value for {needed or 'no parameter'}, not {list(point)}."
            )
        data, reader = self._data, self._reader(point)
        system = reader.system()
        if _DENSITY in data:
            return density_of(data, reader, system)
        state = listable(reader.value(data["state"], "state"), "state")
        times = reader.value(data["times"], "times")
        settings = {
            key: data[key] if key in SETTINGS[:3] else reader.value(data[key], key) for key in SETTINGS if key in data
        }
        experiment = Experiment(system, state, _observables(data["observables"], reader, system), times, **settings)
        experiment._edition = self._edition
        return experiment

    @in_toml()
    def backend(self, seed: int | None = None) -> Backend:
        """Makes the backend that the problem names.

        Args:
            seed: Replaces the problem's.

        Returns:
            A `cirq.Sampler` or an `EngineBackend`.
        """
        return backend_of(self._data.get("backend", {}), self.seed if seed is None else seed, self._folder)

    @in_toml()
    def run(
        self, *, executor: Executor | None = None, store: files.Path | None = None
    ) -> Result | Spectrum | SweepResult:
        """Runs the problem, or computes it classically if `reference` is set.

        Args:
            executor: Spreads the work over workers, and changes no number.
            store: A folder that keeps finished work, so that repeating the call resumes.

        Returns:
            A `Result` or a `Spectrum`, or a `SweepResult` if the problem has swept parameters or samples.
        """
        is_sweep, seed = bool(self.parameters or self.samples), self._seed_for(store)
        draws: dict[str, Any] = {"samples": self._draws, "seed": seed} if self._draws else {}
        if not is_sweep and store is None:
            if self.reference:
                return self.experiment().reference(**draws)
            result = self.experiment().run(self.backend(seed), shots=self.shots, seed=seed, executor=executor)
            provenance = Provenance(result.provenance | {"backend": self._backend_table})
            return dataclasses.replace(result, _provenance=provenance)
        sweep = Sweep(self.experiment, self.parameters, samples=self.samples)
        if self.reference:
            swept = sweep.reference(executor=executor, store=store, **draws)
        else:
            swept = sweep.run(self.backend(seed), shots=self.shots, seed=seed, executor=executor, store=store)
        if not is_sweep:
            return swept.results[0]
        seed = seed if swept.seed is None else swept.seed
        reference = {"samples": self._draws} if self.reference and self._draws else self.reference
        swept.problem = self._data | {"shots": self.shots, "seed": seed, "reference": reference}
        return swept

    def _seed_for(self, store: files.Path | None) -> int | None:
        """A store keeps its own seed or samples, and no seed repeats a real device."""
        table = self._backend_table
        is_kept = store is not None or "store" in table or "seed" in table or table["type"] == "EngineBackend"
        return secrets.randbits(32) if self.seed is None and self.shots and not is_kept else self.seed

    @property
    def _backend_table(self) -> dict[str, Any]:
        return {"type": "SparseSimulator"} | self._data.get("backend", {})

    def __repr__(self) -> str:
        swept = "".join(f", {len(values)} values of {name}" for name, values in self.parameters.items())
        return f"<Problem on a {self._data['system'].get('type')}{swept}>"


def _observables(data: Any, reader: Reader, system: Any) -> dict[str, Any]:
    observables: dict[str, Any] = {}
    for name, given in table_of(data, "observables").items():
        where = f"observables.{name}"
        if not isinstance(given, dict) or given.get("type") != "each":
            pairs = [(name, reader.operator(given, where, system))]
        else:
            require_known(given, ("type", "j", "observable"), where)
            values = reader.value(given.get("j"), f"{where}.j")
            with located(where):
                if "observable" not in given or not isinstance(values, list | range) or values[limits.EACH_VALUES :]:
                    raise InputError(
                        f"each needs an observable, and a list or range j of at most {limits.EACH_VALUES:,} values."
                    )
            pairs = [
                (f"{name}{j}", reader.with_variable("j", j).operator(given["observable"], where, system))
                for j in values
            ]
        count = len(observables) + len(pairs)
        observables.update(pairs)
        if len(observables) < count:
            raise InputError(f"In {where}: two observables have the same name.")
    return listable(observables, "observables")


def load_problem(path: files.Path) -> Problem:
    """Reads a problem, with its shots, seed and backend.

    Args:
        path: A TOML problem file, or a result saved as JSON.

    Returns:
        The problem, which has not yet been run.

    Examples:
        >>> import pathlib, tempfile
        >>> import shadow_cirq as sc
        >>> text = '''
        ... version = 1
        ... times = [0, 1]
        ... system = { type = "FermionLattice", shape = 8, hopping = { "1" = "J" } }
        ... state = { type = "FockState", occupied = [0] }
        ... observables = { n = "0^ 0" }
        ... parameters = { J = -1 }
        ... '''
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "ring.toml").write_text(text)
        ...     problem = sc.load_problem(f"{folder}/ring.toml")
        >>> problem.run().values.round(3).tolist()
        [[1.0], [0.05]]
    """
    source = files.path_of(path)
    if source.suffix.lower() == ".json":
        saved = files.read_json(source, "the problem")
        return Problem(_problem_in(saved, source), source.resolve().parent, _edition_of(saved))
    text = files.read_text(source, "the problem", limits.PROBLEM_BYTES)
    try:
        data = tomllib.loads(with_plain_spaces(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}.") from None
    for name, given in table_of(data.get("observables", {}), "observables").items():
        if name in PLAIN_KEYS and (name in SETTINGS or isinstance(given, int | float)):
            raise InputError(f"{name} stands in [observables]. {MOVE_UP}")
    return Problem(data, source.resolve().parent)


def _problem_in(saved: Any, source: pathlib.Path) -> Any:
    saved = table_of(saved, str(source))
    if "format" not in saved:
        return saved
    facts = table_of(saved.get("provenance", saved), f"The provenance in {source}")
    if not isinstance(facts.get("problem"), dict):
        raise InputError(f"{source} holds no problem. {facts.get('why_no_problem', '')}".strip())
    if "provenance" not in saved:
        return facts["problem"]
    run = {key: facts[key] for key in ("shots", "seed", "backend") if facts.get(key) is not None}
    reference = {"samples": facts["draws"]} if facts.get("draws") else facts.get("source") == "reference"
    return facts["problem"] | run | {"reference": reference}


def _edition_of(saved: dict[str, Any]) -> int:
    """That of a saved result, or of the first in a saved sweep. The first edition left no mark."""
    try:
        facts = (saved["points"][0]["samples"][0] if "points" in saved else saved)["provenance"]
        return FIRST_EDITION if facts.get("edition", FIRST_EDITION) == FIRST_EDITION else EDITION
    except (LookupError, TypeError, AttributeError):
        return EDITION
