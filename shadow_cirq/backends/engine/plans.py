"""Plans of jobs and their results, as a store holds them."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

from shadow_cirq.backends.engine.processor import Processor
from shadow_cirq.backends.engine.service import Ending, Ticket
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.support.files import digest


def plan_name(label: str, processor: Processor, codes: Sequence[bytes], shots: Sequence[int]) -> str:
    """For a call with these `codes_of` its circuits. It is all that a store of format 1 knows the call by."""
    return "call-" + digest(label, processor.target, [hashlib.sha256(code).hexdigest() for code in codes], shots)[:32]


def jobs_of(plan: dict[str, Any]) -> list[Ticket]:
    return [Ticket(job["id"], job["program_id"], job["indices"], job["repetitions"]) for job in plan["jobs"]]


def stored_jobs(store: JobStore, name: str, plan: dict[str, Any], owed: dict[int, int] | None = None) -> list[Ticket]:
    """Checks their form, and that they give each circuit the shots `owed`."""
    with store.reading("plans", name):
        jobs = jobs_of(plan)
        for job in jobs:
            has_numbers = all(type(number) is int for number in (job.repetitions, *job.indices))
            if not has_numbers or not isinstance(job.id, str) or not isinstance(job.program_id, str):
                raise TypeError("a job's ids, circuits or repetitions")
        if not isinstance(plan["simulated"], bool) or len({job.id for job in jobs}) < len(jobs):
            raise ValueError("it lists a job twice, or not its kind of engine")
        if owed is not None and shots_of(jobs) != owed:
            raise ValueError("its jobs do not add up to the call's shots")
        return jobs


def shots_of(jobs: Sequence[Ticket]) -> dict[int, int]:
    """For each circuit."""
    shots: dict[int, int] = {}
    for job in jobs:
        for index in job.indices:
            shots[index] = shots.get(index, 0) + job.repetitions
    return shots


def stored_ending(store: JobStore, job: Ticket, widths: Sequence[int] | None = None) -> Ending | None:
    """Checks its form, and that each circuit's outcomes have its width."""
    if (ending := store.read("results", job.id)) is None:
        return None
    with store.reading("results", job.id):
        for index, counts in zip(job.indices, ending["counts"], strict=True):
            outcome = re.compile("[01]+" if widths is None else f"[01]{{{widths[index]}}}")
            is_counted = all(type(count) is int and count > 0 for count in counts.values())
            if not is_counted or sum(counts.values()) > job.repetitions or not all(map(outcome.fullmatch, counts)):
                raise ValueError("its counts do not fit its job")
    return ending


def stored_shots(store: JobStore, name: str) -> int:
    """Those of a plan's jobs, and of the jobs that made up for them."""
    plan, total = store.read("plans", name), 0
    for job in stored_jobs(store, name, plan) if plan else []:
        if ending := stored_ending(store, job):
            total += sum(sum(counts.values()) for counts in ending["counts"]) + stored_shots(store, job.id)
    return total
