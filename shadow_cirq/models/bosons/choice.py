"""One kind of form for all the systems of a timeline."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from shadow_cirq.models.bosons.forms import Form
from shadow_cirq.models.bosons.grid import Grid
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError

Forms = dict[Any, Form]

# Each change of Hamiltonian between factored forms takes ancillas of its own.
_MOST_RESCALINGS = 3


def explicit(member: Any) -> Quadratic:
    model = member._closed._model
    return model if isinstance(model, Quadratic) else model.explicit


def candidate_forms(members: Sequence[Any], runs: Sequence[Sequence[Any]], source: Any = None) -> Iterator[Forms]:
    """At least one choice. Each of `runs` lists systems in the order that they act; `source` is that of the state."""
    everyone = list(dict.fromkeys([*members, *([source] if source else [])]))
    models = [member._closed._model for member in everyone]
    if not _has_jumps(members) and not any(isinstance(model, Quadratic) for model in models):
        forms = _ruled(everyone, models)
        if forms and _are_linked(forms, runs):
            yield forms
            return
    models, is_closed = list(map(explicit, everyone)), not any(member._is_open for member in members)
    if is_closed and all(model.conserves_number and not (model.is_mechanical or model.factors) for model in models):
        yield {member: model.mode_form for member, model in zip(everyone, models)}
        return
    is_short = all(len(run) <= 2 + _MOST_RESCALINGS for run in runs)
    for group in (everyone, members) if is_closed and is_short else ():
        choices = (dict(zip(group, each)) for each in zip(*(explicit(member).hermitian_forms for member in group)))
        if linked := [forms for forms in choices if _are_linked(forms, runs)]:
            yield from linked
            return
    yield in_quadratures(members, explicit(members[0]).natural_scales)


def _has_jumps(members: Sequence[Any]) -> bool:
    return any(member._is_open and member._coupling.jumps is not None for member in members)


def _ruled(members: Sequence[Any], models: Sequence[Any]) -> Forms:
    if len(set(models)) == 1:
        return dict.fromkeys(members, models[0].default_form)
    if not all(isinstance(model, Grid) for model in models) or len({(m.cells, m.periodic) for m in models}) > 1:
        return {}
    offsets = list(dict.fromkeys(offset for model in models for offset in model.springs))
    return {member: model.form_with(offsets) for member, model in zip(members, models)}


def _are_linked(forms: Forms, runs: Sequence[Sequence[Any]]) -> bool:
    """Whether a diagonal takes each form to the next. A source with no form here is listed in the first."""
    start = next((member for run in runs for member in run if member in forms), None)
    held = ([member if member in forms else start for member in run] for run in runs if start)
    return all(forms[old].ratios_to(forms[new]) is not None for old, new in {p for run in held for p in pairwise(run)})


def in_quadratures(members: Sequence[Any], scales: np.ndarray) -> Forms:
    def friction(member: Any) -> Any:
        return member._coupling.matrices(len(scales) // 2)[0] if member._is_open else 0

    return {member: explicit(member).quadrature_form(scales, friction(member)) for member in members}


def named_forms(members: Sequence[Any], run: Sequence[Any], basis: str | None) -> Forms:
    """The forms behind `labels(basis)`."""
    if basis is not None and checks.one_of(basis, ("modes", "quadratures"), "basis") == "quadratures":
        return in_quadratures(members, np.ones(2 * explicit(members[0]).n_modes))
    if basis == "modes" and not all(explicit(member).conserves_number for member in members):
        raise InputError("basis='modes' needs a Hamiltonian that conserves particle number, and this one does not.")
    forms = {m: explicit(m).mode_form if basis else m._closed._model.default_form for m in members}
    if len(members) > 1 and not basis:
        forms = _ruled(members, [member._closed._model for member in members]) or forms
    if _has_jumps(members) or len({type(form) for form in forms.values()}) > 1 or not _are_linked(forms, [run]):
        raise InputError("These systems, or these jumps, share no operators but P and Q. Pass basis='quadratures'.")
    return forms
