import gc
import signal
import threading
import time

import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.backends.simulator import kernels
from shadow_cirq.backends.simulator.sparse_state import SparseState
from shadow_cirq.support import limits
from shadow_cirq.support.caches import CACHE, cached
from shadow_cirq.support.interrupts import interruptibly
from tests.truth import number


def test_the_cache_is_bounded_by_bytes_and_keeps_the_newest():
    calls = []

    @cached
    def zeros(count, label):
        calls.append(label)
        return np.zeros(count, np.uint8)

    for label in range(20):
        zeros(limits.CACHE_BYTES // 4, label)
    before = CACHE.bytes
    zeros(limits.CACHE_BYTES // 4, 19), zeros(limits.CACHE_BYTES // 4, 0)
    assert calls == [*range(20), 0] and CACHE.bytes <= before
    assert zeros(2 * limits.CACHE_BYTES, 1) is zeros(2 * limits.CACHE_BYTES, 1)
    zeros(1, 1)
    assert CACHE.bytes <= before


def test_matrices_are_freed_with_their_system():
    def held(seed):
        lattice = sc.FermionLattice(200, {1: -1}, potential=sc.Disorder(1, seed))
        sc.Experiment(lattice, sc.ThermalState(lattice, 2), [number(0)], [1]).reference()
        return CACHE.bytes

    during = held(0)
    gc.collect(), gc.collect()
    assert during - CACHE.bytes >= 200**2 * 8


def test_the_simulator_returns_to_python_however_fast_the_state_grows():
    state, hadamard = SparseState(18, 2**28), np.array([[1, 1, 1, -1]], complex) / np.sqrt(2)
    state._grow(2**19)
    code = np.array([[wire, -1, -1, 0] for wire in range(18)] * 201, np.int32)
    done = kernels.run(state._keys, state._amplitudes, 0, 1, code, hadamard, state._table, state._partners)[2]
    assert 18 < done < len(code) / 2


def test_ctrl_c_does_not_wait_for_compiled_code():
    release, finished = threading.Event(), []

    def stubborn():
        time.sleep(0.2)
        signal.raise_signal(signal.SIGINT)
        finished.append(release.wait(60))

    with pytest.raises(KeyboardInterrupt):
        interruptibly(stubborn)
    assert not finished
    release.set()
    with pytest.raises(ZeroDivisionError):
        interruptibly(divmod, 1, 0)
