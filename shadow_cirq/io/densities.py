"""The table of a problem that asks for a density of states."""

from typing import Any

from shadow_cirq.experiment.density import DensityOfStates
from shadow_cirq.io.validation import SETTINGS, listable, located, require_known, table_of
from shadow_cirq.io.values import Reader
from shadow_cirq.support import InputError, limits

_NAME = "density_of_states"
_OPTIONS = ("epsilon", "objective")


def check_density(problem: dict[str, Any]) -> None:
    table = table_of(problem[_NAME], _NAME)
    require_known(table, ("energies", "broadening", "at"), _NAME)
    if missing := [key for key in ("energies", "broadening") if key not in table]:
        raise InputError(f"The table {_NAME} needs the key {missing[0]!r}.")
    if unused := [
        key for key in ("state", "observables", "times", *SETTINGS) if key in problem and key not in _OPTIONS
    ]:
        raise InputError(f"A problem with {_NAME} takes no {unused[0]}. Remove it, or put the two in separate files.")


def density_of(problem: dict[str, Any], reader: Reader, system: Any) -> DensityOfStates:
    table = problem[_NAME]
    energies, width = (reader.value(table[key], f"{_NAME}.{key}") for key in ("energies", "broadening"))
    options = {"epsilon": reader.value(problem["epsilon"], "epsilon")} if "epsilon" in problem else {}
    options |= {"objective": problem["objective"]} if "objective" in problem else {}
    at, where = table.get("at"), f"{_NAME}.at"
    if isinstance(at, dict) and "type" not in at:
        places: Any = {name: reader.value(item, f"{where}.{name}") for name, item in at.items()}
    else:
        places = [place for item in (at if isinstance(at, list) else [at]) for place in _places(item, reader, where)]
    with located(_NAME):
        return DensityOfStates(system, listable(energies, "energies"), broadening=width, at=places, **options)


def _places(item: Any, reader: Reader, where: str) -> list[Any]:
    """`each` repeats a place for every value of j."""
    if not isinstance(item, dict) or item.get("type") != "each":
        return [reader.value(item, where)]
    require_known(item, ("type", "j", "at"), where)
    values = reader.value(item.get("j"), f"{where}.j")
    if "at" not in item or not isinstance(values, list | range) or values[limits.EACH_VALUES :]:
        raise InputError(f"In {where}: each needs at, and a list or range j of at most {limits.EACH_VALUES:,} values.")
    return [reader.with_variable("j", j).value(item["at"], where) for j in values]
