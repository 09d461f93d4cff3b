"""What planning may do, and the record of the work that it did classically.

The policy is ambient, like a warning filter, so that a step is declared at the place that takes it, however deep.
"""

import contextlib
import contextvars
import dataclasses
from collections.abc import Iterator

from shadow_cirq.support.errors import LimitError

# An edition names a set of choices among plans, estimators, methods and random draws. Edition 1 is kept for ever,
# because a job store of format 1 is matched only by making its circuits again.
FIRST_EDITION, EDITION = 1, 2
# What the choices among methods, estimators and constructions make small.
TWO_QUBIT, T_COUNT = OBJECTIVES = "two_qubit", "t_count"


@dataclasses.dataclass(frozen=True)
class Policy:
    allow_classical: bool = True
    edition: int = EDITION
    objective: str = TWO_QUBIT
    steps: dict[str, None] = dataclasses.field(default_factory=dict)


_CURRENT: contextvars.ContextVar[Policy] = contextvars.ContextVar("policy")


def planning(
    allow_classical: bool = True, edition: int = EDITION, objective: str = TWO_QUBIT
) -> contextlib.AbstractContextManager[Policy]:
    return _under(Policy(allow_classical, edition, objective))


def aiming_at(objective: str) -> contextlib.AbstractContextManager[Policy]:
    """The current policy with another objective. Classical steps go on into the same record."""
    return _under(dataclasses.replace(policy(), objective=objective))


@contextlib.contextmanager
def _under(chosen: Policy) -> Iterator[Policy]:
    token = _CURRENT.set(chosen)
    try:
        yield chosen
    finally:
        _CURRENT.reset(token)


def policy() -> Policy:
    return _CURRENT.get(None) or Policy()


def classical_step(step: str, alternative: str = "") -> None:
    """Declares some of the problem's own work as classical. Call it before that work, and outside any cache of it."""
    if not policy().allow_classical:
        raise classical_refusal(step, alternative)
    policy().steps[step] = None


def classical_refusal(step: str, alternative: str) -> LimitError:
    return LimitError(f"allow_classical=False rules out this step: {step} {alternative}")
