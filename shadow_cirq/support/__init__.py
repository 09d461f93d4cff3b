"""Errors, checks, limits, files and records: tools that know no physics."""

from shadow_cirq.support.errors import InputError as InputError
from shadow_cirq.support.errors import LimitError as LimitError
