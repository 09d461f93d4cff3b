"""Physical costs, by Qualtran's model of Gidney and Fowler's surface-code machine (arXiv:1812.01238)."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from shadow_cirq.support import InputError, LimitError, checks, limits
from shadow_cirq.support.extras import require_qualtran

# The model's threshold, above which a larger code is worse.
_THRESHOLD = 0.01


@dataclasses.dataclass(frozen=True)
class PhysicalCost:
    """One surface-code machine that runs every shot of every circuit in turn. `Resources.physical` makes it.

    Args:
        qubits: Physical qubits, for the data, its routing space and the factory of magic states.
        distance: The code distance of the data.
        seconds: The time for the whole answer.
        failures: How many of all the shots are expected to fail. It bounds the chance that any does.
        assumptions: The model, its parameters and the logical counts that it was given.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice((2**30,), {(1,): -1})
        >>> experiment = sc.Experiment(ring, sc.FockState([0]), [of.FermionOperator("0^ 0")], [10], method="qsp")
        >>> machine = experiment.resources().physical(0.01)
        >>> 10**5 < machine.qubits < 10**6, machine.assumptions["physical_error"]
        (True, 0.001)
    """

    qubits: int
    distance: int
    seconds: float
    failures: float
    assumptions: Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Machine:
    physical_error: float
    cycle_seconds: float

    def __post_init__(self) -> None:
        if not 0 < checks.real_number(self.physical_error, "physical_error") < _THRESHOLD:
            raise InputError(
                f"physical_error must lie between 0 and the threshold {_THRESHOLD}, not {self.physical_error}."
            )
        if not 0 < checks.real_number(self.cycle_seconds, "cycle_seconds") <= 1:
            raise InputError(f"cycle_seconds must be a positive time of at most a second, not {self.cycle_seconds}.")

    def cheapest(
        self, qubits: int, toffoli: int, t_gates: int, failures: float, assumptions: Mapping[str, Any]
    ) -> PhysicalCost:
        """The distances with the least qubits × time for these totals, of those that keep within `failures`."""
        version = require_qualtran("physical()")
        from qualtran.resource_counting import GateCounts
        from qualtran.surface_code import gidney_fowler_model as model

        most = limits.CODE_DISTANCE + 1
        try:
            cost, factory, data = model.get_ccz2t_costs_from_grid_search(
                n_logical_gates=GateCounts(toffoli=toffoli, t=t_gates),
                n_algo_qubits=qubits,
                phys_err=self.physical_error,
                error_budget=failures,
                cycle_time_us=1e6 * self.cycle_seconds,
                factory_iter=model.iter_ccz2t_factories(l1_stop=most // 2 + 1, l2_stop=most),
                data_block_iter=tuple(model.iter_simple_data_blocks(3, most)),
            )
        except ValueError:
            raise LimitError(
                f"Qualtran's model has no machine of distance up to {limits.CODE_DISTANCE} on which {toffoli:.3g} "
                f"Toffolis and {t_gates:.3g} T gates fail only {failures:.2g} times at a physical error of "
                f"{self.physical_error:g}. Allow a lower physical_error or a larger failure_budget. Fewer gates help "
                "too: a shorter time, objective='t_count', target_error and synthesis='mixed_fallback' each save some."
            ) from None
        stated = {
            "model": f"Qualtran {version}: one CCZ2TFactory, a SimpleDataBlock and QECScheme.make_gidney_fowler()",
            "schedule": "Shots run in turn, as fast as the factory works. Clifford gates and readout take no time.",
            **dataclasses.asdict(self),
            **assumptions,
            "allowed_failures": failures,
            "logical_qubits": qubits,
            "total_toffolis": toffoli,
            "total_t_for_rotations": t_gates,
            "factory_distances": (factory.distillation_l1_d, factory.distillation_l2_d),
            "routing_overhead": data.routing_overhead,
        }
        return PhysicalCost(cost.footprint, data.data_d, 3600 * cost.duration_hr, cost.failure_prob, stated)
