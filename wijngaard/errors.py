"""What the package raises and warns."""

import inspect
import warnings


class ModelError(ValueError):
    """The input does not describe a model that can be solved. The message names the cause and the cure."""


class UnstableError(ModelError):
    """The chain drifts upward, or not downward, so it has no stationary distribution."""


class AccuracyWarning(UserWarning):
    """An answer is less precise than was asked for, or does not fit in a double. Its bracket still holds."""


def _warn(message: str) -> None:
    """Give an `AccuracyWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (__package__, "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
