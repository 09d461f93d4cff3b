"""What is needed to repeat a run."""

import importlib.metadata
import platform
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from shadow_cirq.support import InputError
from shadow_cirq.support.recipes import PROBLEM_VERSION, described
from shadow_cirq.support.version import __version__


@cache
def versions() -> dict[str, str]:
    libraries = {
        name: importlib.metadata.version(name) for name in ("cirq-core", "cirq-google", "openfermion", "numpy", "scipy")
    }
    return {"shadow_cirq": __version__, "python": platform.python_version(), **libraries}


def problem_of(
    system: Any, state: Any, observables: Mapping[str, Any], times: Sequence[float], options: Mapping[str, Any]
) -> dict[str, Any]:
    """An experiment as a problem file holds it."""
    parts = {"system": described(system), "state": described(state), "times": list(times)}
    named = {name: described(observable) for name, observable in observables.items()}
    return {"version": PROBLEM_VERSION, **options, **parts, "observables": named}


class Provenance:
    """Describing a large matrix takes time, so the problem is described only when it is first asked for."""

    def __init__(self, facts: dict[str, Any], describe: Callable[[], dict[str, Any]] | None = None) -> None:
        self._facts, self._describe = facts, describe

    def facts(self) -> dict[str, Any]:
        if self._describe is not None:
            try:
                self._facts["problem"] = self._describe()
            except InputError as error:
                self._facts |= {"problem": None, "why_no_problem": str(error)}
            self._describe = None
        return self._facts

    def fact(self, name: str) -> Any:
        """Any but the problem, without describing that."""
        return self._facts.get(name)

    @property
    def is_mean(self) -> bool:
        return bool(self._facts.get("samples"))

    @property
    def classical_steps(self) -> list[str] | None:
        steps = self._facts.get("classical_steps")
        return [str(step) for step in steps] if isinstance(steps, list) else None

    def green_functions(self, names: Sequence[str]) -> list[dict[str, Any]] | None:
        """What is known of each as a Green's function from time 0; None if some is known not to be one."""
        known = {name: {} for name in self._facts.get("retarded", ())} | self._facts.get("green", {})
        return None if "source" in self._facts and not set(names) <= known.keys() else [known.get(n, {}) for n in names]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # A result that goes to another process leaves its experiment behind.
        return Provenance, (self.facts(),)
