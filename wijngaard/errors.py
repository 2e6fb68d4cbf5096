"""What the package raises and warns."""


class ModelError(ValueError):
    """The input does not describe a model that can be solved. The message names the cause and the cure."""


class UnstableError(ModelError):
    """The chain drifts upward, or not downward, so it has no stationary distribution."""


class AccuracyWarning(UserWarning):
    """An answer is less precise than was asked for, or does not fit in a double. Its bracket still holds."""
