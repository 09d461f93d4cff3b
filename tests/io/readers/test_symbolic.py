"""Operators whose coefficients SymPy printed."""

import numpy as np
import openfermion as of
import pytest
from sympy import Float, I, Rational, S, Symbol, cos, exp, log, pi, sqrt

import shadow_cirq as sc
from shadow_cirq.io.readers.operators import parse_operator, read_operator
from shadow_cirq.io.readers.source import Source

HALF = Rational(1, 2)
COEFFICIENTS = [HALF, sqrt(2), 0.5 * I, sqrt(2) / 2, exp(I * pi / 3), HALF + I / 3, -I, I, -HALF - I, 1 - sqrt(2), pi]
COEFFICIENTS += [-(2 ** Rational(1, 3)), S(-1) ** Rational(1, 3), log(2) * cos(1), Float(1e-7) * I, (1 + I) / sqrt(3)]


@pytest.mark.parametrize("c", COEFFICIENTS, ids=str)
def test_printed_coefficients(c, tmp_path):
    hop = of.FermionOperator("0^ 1", c) + of.FermionOperator("1^ 0", c.conjugate())
    for head in ("", "FermionOperator:\n", "A bond of strength one\n"):
        (tmp_path / "h.txt").write_text(head + str(hop))
        found = sc.load_system(tmp_path / "h.txt").shadow_hamiltonian(basis="modes").toarray()
        assert np.allclose(found, [[0, complex(c)], [complex(c).conjugate(), 0]], rtol=1e-14, atol=0)
    (tmp_path / "m.txt").write_text(f"{c} (0, 1) +\n{c} (2,)")
    terms = read_operator(Source(tmp_path / "m.txt"), None)[0].terms
    assert terms == pytest.approx({(0, 1): complex(c), (2,): complex(c)})
    assert parse_operator(f"[] - ({c}) [X0]", "qubit", "x").terms[((0, "X"),)] == pytest.approx(-complex(c))


@pytest.mark.parametrize(
    "text, message",
    [
        (str(of.FermionOperator("0^ 0", Symbol("mu"))), "free symbol mu"),
        (str(of.FermionOperator("0^ 0", Symbol("t") * exp(I * Symbol("phi")))), "free symbols phi, t"),
        ("E [0^ 0]", r"free symbol E.*exp\(1\)"),
        ("besselj(0, 1) [0^ 0]", "function besselj"),
        ("oo [0^ 0]", "not finite"),
        ("1/0 [0^ 0]", "not a finite number"),
        ("9**9**9 [0^ 0]", "not a finite number"),
        ("7//2 [0^ 0]", "not a finite number"),
        ("1/2j [0^ 0]", "not a finite number"),
        ("1/2 - 1/2 [0^ 0]", "two terms"),
        ("1 [1^ 1] - 1 + sqrt(2) [0^ 0]", "two terms"),
    ],
)
def test_refusals(text, message, tmp_path):
    (tmp_path / "h.txt").write_text(text)
    with pytest.raises(sc.InputError, match=f"h.txt, line 1.*{message}"):
        sc.load_system(tmp_path / "h.txt")


def test_a_coefficient_on_its_own_line_is_no_title(tmp_path):
    (tmp_path / "h.txt").write_text("sqrt(2)\n[0^ 0]")
    assert read_operator(Source(tmp_path / "h.txt"), None)[0].terms == {((0, 1), (0, 0)): 2**0.5}


def test_a_typed_sum_needs_parentheses():
    with pytest.raises(sc.InputError, match="two terms"):
        parse_operator("1 + sqrt(2) [Z0]", "qubit", "x")
