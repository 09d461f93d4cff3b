"""The errors that users see."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class LimitError(InputError):
    """Valid input that is past a size limit, so another method may still take it."""
