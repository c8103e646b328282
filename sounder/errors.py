"""What the package raises and warns with."""

import warnings


class SounderError(ValueError):
    """Bad input. The message names the file or setting, the cause and the remedy."""


class InsufficientDataError(SounderError):
    """The input is sound but cannot support the result asked for; a pipeline skips the stage."""


class SounderWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def warn(message: str) -> None:
    """Issue a `SounderWarning`."""
    warnings.warn(message, SounderWarning, stacklevel=3)
