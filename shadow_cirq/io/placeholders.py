"""Numbers in braces within the text of an operator or a gate, as in "{J} [{n/2}^ 0]"."""

import re
from collections.abc import Mapping
from typing import Any

from shadow_cirq.core.rules.text import require_clear_imaginary
from shadow_cirq.io.arithmetic import number_of
from shadow_cirq.support import InputError, checks

_BRACES = r"\{[^{}]*\}"


def filled_in(text: str, variables: Mapping[str, Any]) -> str:
    """Refuses any place where the pasted digits would mean something other than that number."""
    require_clear_imaginary(text, variables)
    if re.search(r"[\d.}]\{|\}[\d.]", text):
        raise InputError(f"{checks.brief(text)} joins a number to braces. Write a product inside them, as in {{2*J}}.")

    def worked_out(match: re.Match[str]) -> str:
        sign, number = match[1] or "", number_of(match[2][1:-1], variables)
        if sign and not isinstance(number, complex) and number < 0:
            return f"{'+ ' * bool(text[: match.start()].strip())}{-number}"
        return f"{sign}{number}"

    return re.sub(rf"(\+\s{{0,9}}-\s{{0,9}}|-\s{{0,9}})?({_BRACES})", worked_out, text)


def operator_text(text: str, variables: Mapping[str, Any]) -> str:
    if "[" not in text and re.match(rf"\s*{_BRACES}\s+\S", text):
        raise InputError(
            f"{checks.brief(text)} starts with a coefficient or a mode. Add brackets: '{{J}} [0^ 0]' or '[{{j}} 0^]'."
        )
    if "[" not in text and "(" not in text and "+" in re.sub(_BRACES, "", text):
        raise InputError(f"Put each term of {checks.brief(text)} in brackets, as in '0.5 [X0 X1] + [Z0]'.")
    for name in re.findall(r"(?<![\w.])([^\W\d]\w*)[\s*]*\[", text):
        if name in variables:
            raise InputError(f"Put the parameter {name} of {checks.brief(text)} in braces, as {{{name}}}.")
    return filled_in(text, variables)


def gate_text(text: str, variables: Mapping[str, Any]) -> str:
    """Angles are arithmetic already, so there braces are parentheses."""
    gate, closing, qubits = text.rpartition(")")
    return gate.replace("{", "(").replace("}", ")") + closing + filled_in(qubits, variables)
