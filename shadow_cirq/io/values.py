"""From the tables of a problem file to objects. A table's `type` names a call, and its keys are the arguments."""

import difflib
import inspect
import json
import os
import pathlib
import re
from collections.abc import Callable, Mapping
from typing import Any

from shadow_cirq.core.rules.text import Rule, coordinates_in
from shadow_cirq.io import literals, placeholders
from shadow_cirq.io.arithmetic import number_of
from shadow_cirq.io.calls import is_foreign, plain_calls
from shadow_cirq.io.readers.load import load_system
from shadow_cirq.io.readers.matrices import read_matrix
from shadow_cirq.io.readers.operators import parse_operator
from shadow_cirq.io.spelling import plain_text
from shadow_cirq.io.validation import listable, located, moderate, require_known, table_of
from shadow_cirq.models.bosons.lattice import BosonLattice
from shadow_cirq.models.fermions.lattice import FermionLattice
from shadow_cirq.models.system import ModelSystem, innermost, timeline_of
from shadow_cirq.support import InputError, checks, files, limits
from shadow_cirq.support.recipes import constructor

# Arguments whose text is not a number.
_WORDS = {"basis", "file", "gates", "json", "kind", "part", "path", "text", "zero_modes"}
_FILE_WORDS = {"array", "columns", "decimal", "format", "labels", "repeated"}
_OPERATORS = {"a", "b", "factors", "hamiltonian", "jumps", "op", "operators"}
_KINDS = {
    "fermions": "fermion",
    "interacting fermions": "fermion",
    "bosons": "boson",
    "qubits": "qubit",
    "free qubits": "qubit",
}
_KINDS_OF_CALLS = {"Fermion": "fermion", "Boson": "boson", "Qubit": "qubit", "file": "qubit"}
# These take a range as a set, at any size. Every other call may list it.
_TAKE_SETS = {"Energy", "FockState", "box", "pairs", "region"}
# Within these arguments, text that names a coordinate is a rule.
_RULES = {
    "FermionLattice": {"hopping", "pairing", "potential", "sites"},
    "BosonLattice": {"springs", "mass", "wall"},
    "FermionSystem.from_rule": {"neighbours"},
    "BosonSystem.from_rule": {"springs", "mass"},
    "QubitSystem.from_fields": {"x", "y", "z"},
    "OpenSystem": {"loss", "gain"},
    "region": {"where"},
    "file": {"potential"},
}


def _is_text(data: Any, parameter: inspect.Parameter | None) -> bool:
    """Text is a number or a range, unless a user's constructor declares that its argument is text."""
    declared = f"{parameter.annotation} {type(parameter.default)}" if parameter else ""
    words = data if isinstance(data, list) else [data]
    return all(isinstance(word, str) for word in words) and bool(re.search(r"\b(str|Literal)\b", declared))


class Reader:
    """`systems` holds the tables that a name can refer to, and `variables` the values of the parameters."""

    def __init__(self, systems: Mapping[str, Any], variables: Mapping[str, Any], folder: pathlib.Path) -> None:
        self._systems, self._variables, self._folder = systems, dict(variables), folder
        self._built: dict[str, Any] = {}
        self._depth = 0

    def with_variable(self, name: str, value: Any) -> "Reader":
        reader = Reader(self._systems, self._variables | {name: value}, self._folder)
        reader._built, reader._depth = self._built, self._depth
        return reader

    def system(self, name: str = "system") -> Any:
        return self.value(self._systems[name], name if name == "system" else f"systems.{name}")

    def operator(self, data: Any, where: str, system: Any) -> Any:
        """Text is an operator of the system's kind. For a Lie algebra it is a number."""
        kind = _KINDS.get(timeline_of(system).lead.kind) if isinstance(system, ModelSystem) else None
        kind = system if isinstance(system, str) else kind
        if not isinstance(data, str) or kind is None:
            return self.value(data, where)
        with located(where):
            return parse_operator(placeholders.operator_text(plain_text(data), self._variables), kind, "the operator")

    def value(self, data: Any, where: str) -> Any:
        if isinstance(data, int | Rule | None) or isinstance(data, float) and abs(data) <= limits.PROBLEM_NUMBER:
            return data
        self._depth += 1
        try:
            with located(where):
                limits.require_within(
                    self._depth, limits.PROBLEM_DEPTH, "tables inside each other", "Does a system refer to itself?"
                )
                return self._nested(data, where)
        finally:
            self._depth -= 1

    def _nested(self, data: Any, where: str) -> Any:
        if isinstance(data, float):
            return moderate(data)
        if isinstance(data, str):
            data = plain_text(data)
            if data.isidentifier() and data not in (*self._systems, *self._variables, "pi", "inf"):
                raise InputError(f"{checks.brief(data)} is not a number, a parameter or a system. {self._advice(data)}")
            return self.system(data) if data in self._systems else self._text(data)
        if isinstance(data, list):
            return [self.value(item, f"{where}[{k}]") for k, item in enumerate(data)]
        if not isinstance(data, dict):
            raise InputError(f"{checks.brief(data)} is not a number, text, a list or a table.")
        if "type" not in data:
            if words := [key for key in data if key.isidentifier() and key not in self._variables]:
                raise InputError(f"A table with the key {checks.brief(words[0])} needs the key type too.")
            result = {self._key(key): self.value(item, f"{where}.{key}") for key, item in data.items()}
            if len(result) < len(data):
                raise InputError("Two of its keys mean the same.")
            return result
        # Equal tables give one object, so that a state and an experiment can share a system.
        text = json.dumps(data, default=lambda item: str(vars(item) if isinstance(item, Rule) else item))
        key = text + repr({name: value for name, value in self._variables.items() if name in text})
        if key not in self._built:
            self._built[key] = self._call(data, where)
        return self._built[key]

    def _advice(self, word: str) -> str:
        if word == "sample":
            return "Add samples = 10 or so."
        if word.lower() in ("true", "false"):
            return f"Write {word.lower()} without quotes."
        if word in self._functions():
            return f'Write {{ type = "{word}" }}.'
        nearest = difflib.get_close_matches(word, [*self._systems, *self._variables], n=1)
        return f"Did you mean {nearest[0]!r}?" if nearest else "Define it in [parameters] or [systems]."

    def _text(self, text: str) -> Any:
        if ":" not in text:
            return moderate(number_of(text, self._variables))
        what = f"Each part of the range {text!r}"
        ends = [checks.whole_number(number_of(part, self._variables), what, None) for part in text.split(":")]
        if len(ends) > 3 or ends[2:] == [0]:
            raise InputError(f'{text!r} is not a range. Write "start:stop" or "start:stop:step".')
        return range(*ends)

    def _key(self, text: str) -> Any:
        text = plain_text(text)
        parts = text.strip().strip("()").rstrip(", ").split(",") if "," in text else None
        return self._text(text) if parts is None else tuple(map(self._text, parts))

    def _functions(self) -> dict[str, Callable[..., Any]]:
        return dict(
            plain_calls(),
            circuit=self._circuit,
            file=self._file,
            matrix=self._matrix,
            region=self._region,
            rule=self._rule,
        )

    def _function(self, name: Any) -> Callable[..., Any]:
        functions = self._functions()
        if isinstance(name, str) and name in functions:
            return functions[name]
        if isinstance(name, str) and is_foreign(name):
            raise InputError(f"The type {checks.brief(name)} is unknown. Import the module that defines it first.")
        known = {function.lower(): function for function in functions}
        nearest = [known[near] for near in difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.4)]
        options = " or ".join(map(repr, [f for f in functions if f.startswith(f"{name}.")] or nearest))
        raise InputError(f"The type {checks.brief(name)} is unknown." + f" Did you mean {options}?" * bool(options))

    def _call(self, data: dict[str, Any], where: str) -> Any:
        name = data["type"]
        function = self._function(name)
        signature = inspect.signature(function)
        parameters = {"system" if p.name == "self" else p.name: p for p in signature.parameters.values()}
        given = {key: item for key, item in data.items() if key != "type"}
        if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            require_known(given, parameters, where)
        if "system" in parameters and not is_foreign(name):
            given = {"system": given.pop("system", "system"), **given}
        for key, parameter in parameters.items():
            is_starred = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD) and key != "factors"
            if key not in given and not is_starred and parameter.default is parameter.empty:
                raise InputError(f"{name} needs the key {key!r}.")
        arguments: dict[str, Any] = {}
        for key, item in given.items():
            if is_foreign(name):
                arguments[key] = item if _is_text(item, parameters.get(key)) else self.value(item, f"{where}.{key}")
                continue
            arguments[key] = self._argument(name, key, item, f"{where}.{key}", arguments.get("system"))
            if name not in _TAKE_SETS:
                listable(arguments[key], key)
        if name.endswith(("State", "packet", "plane_wave")) and "system" in arguments and "system" not in data:
            arguments["system"] = innermost(arguments["system"])
        is_method = name.startswith("LieSystem.") and "system" in arguments
        if is_method and not isinstance(arguments["system"], constructor("LieSystem")):
            raise InputError(f"{name} needs a LieSystem as its system.")
        bound = signature.bind_partial()
        for key, parameter in parameters.items():
            if key in arguments and parameter.kind is not parameter.VAR_KEYWORD:
                bound.arguments[parameter.name] = arguments.pop(key)
        try:
            return function(*bound.args, **bound.kwargs, **arguments)
        except InputError:
            raise
        except (TypeError, ValueError, KeyError, IndexError, AttributeError, OverflowError) as error:
            raise InputError(f"{name} cannot take these values: {' '.join(str(error).split())[:200]}") from None

    def _argument(self, name: str, key: str, data: Any, where: str, system: Any) -> Any:
        is_file = name == "file"
        data = self._with_rules(data) if key in _RULES.get(name, ()) else data
        if key in _WORDS or (is_file and key in _FILE_WORDS) or (key == "operators" and data in ("all", "closure")):
            return data
        if is_file and isinstance(data, str) and pathlib.Path(data).suffix[1:].isalpha():
            return self._path(data)
        if key == "terms":
            return {
                placeholders.filled_in(text, self._variables): self.value(c, f"{where}.{text}")
                for text, c in table_of(data, where).items()
            }
        if key == "system_at":
            return lambda t: self.with_variable("t", t).value(data, where)
        if key not in _OPERATORS:
            return self.value(data, where)
        owner = _KINDS_OF_CALLS.get(name.partition("System")[0]) or system or self.system()
        if key == "factors":
            if not isinstance(data, list) or not all(isinstance(item, list) and len(item) > 1 for item in data):
                raise InputError(
                    'factors must list [operator, time] or [operator, time, system], with "t" for each time.'
                )
            return [
                (self.operator(op, where, owner), None if t == "t" else self.value(t, where), *self.value(rest, where))
                for op, t, *rest in data
            ]
        if isinstance(data, list):
            return [self.operator(item, f"{where}[{k}]", owner) for k, item in enumerate(data)]
        return self.operator(data, where, owner)

    def _with_rules(self, data: Any, depth: int = 0) -> Any:
        """A parameter or a system hides the coordinate of its name."""
        if isinstance(data, str) and not re.fullmatch(r"[^()]*\.[A-Za-z]{2,}", data):
            is_rule = coordinates_in(data) - {*self._variables, *self._systems}
            return Rule(plain_text(data), tuple(self._numbers().items())) if is_rule else data
        if depth > 3 or not isinstance(data, list | dict):
            return data
        if isinstance(data, list):
            return [self._with_rules(item, depth + 1) for item in data]
        is_table = data.get("type", "pairs") == "pairs"
        return {key: self._with_rules(item, depth + 1) for key, item in data.items()} if is_table else data

    def _numbers(self) -> dict[str, Any]:
        return {
            name: value for name, value in self._variables.items() if isinstance(value, int | float | complex | list)
        }

    def _rule(self, text: Any) -> Rule:
        """Here a coordinate hides the parameter of its name."""
        if not isinstance(text, str):
            raise InputError(f"The text of a rule must be in quotes, not {checks.brief(text)}.")
        return Rule(plain_text(text), tuple(item for item in self._numbers().items() if not coordinates_in(item[0])))

    def _path(self, path: Any) -> pathlib.Path:
        return self._folder / os.path.expanduser(files.path_of(path))

    def _file(self, path: Any, **options: Any) -> Any:
        return load_system(self._path(path), **options)

    def _matrix(self, path: Any) -> Any:
        return read_matrix(self._path(path))

    def _circuit(self, gates: Any = None, path: Any = None) -> Any:
        if path is not None and gates is None:
            return literals.from_cirq_json(files.read_text(self._path(path), "the circuit"))
        if isinstance(gates, list):
            gates = [placeholders.gate_text(plain_text(g), self._variables) if isinstance(g, str) else g for g in gates]
        return literals.circuit(gates, self._variables)

    def _region(self, system: Any, axes: Any = (), parity: Any = None, orbitals: Any = None, where: Any = None) -> Any:
        lattice: Any = innermost(system)
        if not isinstance(lattice, FermionLattice | BosonLattice):
            raise InputError("A region needs a lattice as its system.")
        return lattice.region(*axes, parity=parity, where=where, **({} if orbitals is None else {"orbitals": orbitals}))
