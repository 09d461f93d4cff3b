"""The calls that the `type` of a table can name, and that need nothing of the problem but their arguments."""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from typing import Any

from shadow_cirq import models
from shadow_cirq.io import literals
from shadow_cirq.support.recipes import RECORDED, constructor

# These leave no recipe of their own, since what they return is an array or has another call's.
_SHORTHANDS = {"LieSystem": ("lowest_weight", "coherent_state", "expectations"), "Schedule": ("from_function",)}


def plain_calls() -> dict[str, Callable[..., Any]]:
    """A user's constructor is among them once its module is imported. No file can cause that import."""
    ours = _our_calls()
    return ours | {name: call for name in RECORDED if is_foreign(name) and (call := constructor(name))}


def is_foreign(name: str) -> bool:
    return ":" in name


@functools.cache
def _our_calls() -> dict[str, Callable[..., Any]]:
    # A constructor is recorded when its module is imported.
    for module in pkgutil.walk_packages(models.__path__, f"{models.__name__}."):
        importlib.import_module(module.name)
    importlib.import_module("shadow_cirq.experiment.oracle_state")
    # A backend has a recipe too, but only the backend table may make one.
    names = [n for n, call in RECORDED.items() if not is_foreign(n) and ".backends." not in call.__module__]
    by_own_name = (literals.box, literals.fraction, literals.linspace, literals.pairs, literals.sparse, literals.where)
    return {
        **{name: constructor(name) for name in names},
        **{f"{c}.{method}": getattr(constructor(c), method) for c in _SHORTHANDS for method in _SHORTHANDS[c]},
        **{kind: functools.partial(literals.operator_of, kind) for kind in literals.OPERATOR_TYPES},
        **{function.__name__: function for function in by_own_name},
        "PolynomialTensor": literals.polynomial_tensor,
        "DiagonalCoulombHamiltonian": literals.diagonal_coulomb,
        "cirq": literals.from_cirq_json,
    }
