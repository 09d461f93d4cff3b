"""How a problem file is spelled: text pasted from elsewhere, and messages that were written for Python."""

import contextlib
import re
from collections.abc import Iterator

from shadow_cirq.support import InputError

_ODD_SPACES = "\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000"
_PLAIN = str.maketrans(dict.fromkeys(_ODD_SPACES, " ") | {"\u200b": None, "\u2212": "-"})
_TOML_TEXT = re.compile(r'''("""(?s:\\.|[^\\])*?"""|\'{3}(?s:.)*?\'{3}|"(?:\\.|[^"\\\n])*+"|\'[^\'\n]*+\'|#.*)''')
# Calls that messages name, as a problem file writes them.
_CALLS = {
    "sc.FockState([0, 2])": '{ type = "FockState", occupied = [0, 2] }',
    "sc.CoherentState(momenta={0: 1.0})": '{ type = "CoherentState", momenta = { "0" = 1.0 } }',
    "[1.0, Disorder(0.2, 7)]": '[1.0, { type = "Disorder", strength = 0.2, seed = 7 }]',
    "np.linspace(0, 20, 81)": '{ type = "linspace", start = 0, stop = 20, count = 81 }',
    "of.FermionOperator('0^ 1')": '"0^ 1"',
    "of.QuadOperator('q0')": '"q0"',
    "Correlator.retarded(a, b)": "Correlator.retarded",
    "QubitSystem(..., qubits=...)": "the key qubits",
    "from_openfermion(op, max_degree=...)": "the key max_degree",
    "Energy(..., fluctuations=False)": "an Energy with fluctuations = false",
    "GroundState(system)": "a GroundState",
    "backend=sc.SparseSimulator(max_bytes=...)": "backend = { max_bytes = ... }",
    "reference(samples=16)": "samples = 16 under [density_of_states]",
    "math.inf": '"inf"',
    "True or False": "true or false",
    "resources()": "shadow-cirq resources",
}


def plain_text(text: str) -> str:
    """With the spaces and minus signs of a web page or a PDF made plain."""
    return text.translate(_PLAIN)


def with_plain_spaces(toml: str) -> str:
    """Quoted text is left alone, since it may be a name."""
    return "".join(part if k % 2 else plain_text(part) for k, part in enumerate(_TOML_TEXT.split(toml)))


@contextlib.contextmanager
def in_toml() -> Iterator[None]:
    """Rewrites the remedies in errors for someone who has a problem file in front of them."""
    try:
        yield
    except InputError as error:
        error.args = (_as_toml(str(error)),)
        raise


def _as_toml(message: str) -> str:
    for call, table in _CALLS.items():
        message = message.replace(call, table)
    message = re.sub(r"a dict such as (\{[^{}]*\})", lambda m: f"a table such as {_table(m[1])}", message)
    message = re.sub(
        r"=Fraction\((\d+), (\d+)\)", r' = { type = "fraction", numerator = \1, denominator = \2 }', message
    )
    message = re.sub(r"\b([a-z_]+)='([^'\"]*)'", r'\1 = "\2"', message)
    return re.sub(r"\b([a-z_]+)=(True|False)\b", lambda m: f"{m[1]} = {m[2].lower()}", message)


def _table(example: str) -> str:
    """From the one entry of a dict such as {(1, 0): -1.0}."""
    key, _, value = example.strip("{}").rpartition(": ")
    return f'{{ "{key.strip("(),").replace(" ", "")}" = {value} }}'
