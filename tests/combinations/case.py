"""The random choices of one case, and a script of the calls that it made."""

import functools
from typing import Any, NamedTuple

import cirq
import numpy as np
import openfermion as of
import scipy.sparse

import shadow_cirq as sc

_PREAMBLE = """from fractions import Fraction
from math import inf
import cirq, numpy as np, openfermion as of, scipy.sparse, shadow_cirq as sc
def op(kind, terms): return sum((kind(word, c) for word, c in terms.items()), kind())"""


class Drawer(NamedTuple):
    """A row of a table. `kinds` names the kinds of system that it suits, and `when` is any further condition."""

    draw: Any
    kinds: str
    weight: float = 1
    when: Any = lambda case: True


class Case:
    """Drawers read `kind`, `n`, `space` and `model` from here, and reach the library through `call`."""

    def __init__(self, number):
        self.number, self.rng = number, np.random.default_rng([2407, number])
        self.drawn, self._lines, self._made = [], [], []
        self.kind = self.n = self.space = self.model = self.system = None
        self.whole_times = self.is_uniform = self.is_empty = self.is_sampling = False

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def integer(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def real(self, low=-1.0, high=1.0):
        return round(float(self.rng.uniform(low, high)), 3)

    def complex(self):
        return complex(self.real(), self.real())

    def reals(self, *shape, low=-1.0, high=1.0):
        return self.rng.uniform(low, high, shape).round(3)

    def complexes(self, *shape):
        return self.reals(*shape) + 1j * self.reals(*shape)

    def sites(self, count):
        return self.rng.permutation(self.n)[:count].tolist()

    def time(self, signed=False):
        """Often a multiple of 1/4, so that times meet the switches of a schedule."""
        size = self.integer(1, 2) if self.whole_times else self.pick(self.integer(1, 4) / 4, self.real(0.1, 1.1))
        return -size if signed and self.chance(0.25) else size

    def row(self, table):
        rows = [row for row in table if self.kind in (None, *row.kinds.split()) and row.when(self)]
        weights = np.array([row.weight for row in rows], float)
        return rows[self.rng.choice(len(rows), p=weights / weights.sum())]

    def use(self, row, *arguments):
        self.drawn.append(row.draw.__name__)
        return row.draw(self, *arguments)

    def draw(self, table, *arguments):
        return self.use(self.row(table), *arguments)

    def call(self, name, *arguments, on=sc, **options):
        listed = [*map(self.source, arguments), *(f"{key}={self.source(value)}" for key, value in options.items())]
        owner = "sc" if on is sc else "of" if on is of else self.source(on)
        self._lines.append(f"v{len(self._made)} = {owner}.{name}({', '.join(listed)})")
        self._made.append(functools.reduce(getattr, name.split("."), on)(*arguments, **options))
        return self._made[-1]

    def source(self, value):
        for k, made in enumerate(self._made):
            if made is value:
                return f"v{k}"
        if isinstance(value, dict):
            return "{" + ", ".join(f"{self.source(k)}: {self.source(v)}" for k, v in value.items()) + "}"
        if isinstance(value, list):
            return f"[{', '.join(map(self.source, value))}]"
        if isinstance(value, tuple):
            return f"({', '.join(map(self.source, value))}{',' * (len(value) == 1)})"
        if scipy.sparse.issparse(value):
            return f"scipy.sparse.csr_array({self.source(value.toarray())})"
        if isinstance(value, np.ndarray):
            return f"np.array({value.tolist()})"
        if isinstance(value, of.SymbolicOperator | of.MajoranaOperator):
            return f"op(of.{type(value).__name__}, {self.source(value.terms)})"
        if isinstance(value, cirq.Circuit):
            return f"cirq.Circuit({list(value.all_operations())!r})"
        return repr(value.item() if isinstance(value, np.generic) else value)

    def __str__(self):
        return "\n".join([f"# Combination {self.number}: {', '.join(self.drawn)}", _PREAMBLE, *self._lines])
