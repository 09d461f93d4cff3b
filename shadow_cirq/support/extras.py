"""Libraries that only some calls need."""

import importlib
import importlib.metadata

from shadow_cirq.support.errors import InputError


def require_qualtran(purpose: str) -> str:
    """Returns its version."""
    try:
        importlib.import_module("qualtran")
    except ImportError:
        raise InputError(
            f"{purpose} needs Qualtran. In the folder of shadow_cirq, install it with: pip install '.[qualtran]'"
        ) from None
    return importlib.metadata.version("qualtran")
