"""Wijngaard's direct method for Markov chains on 0, 1, 2, ... that move up one step at a time."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from .bracket import Bracket
from .errors import AccuracyWarning, ModelError, UnstableError

if TYPE_CHECKING:
    from . import control, lab, models, paper

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Bracket",
    "ModelError",
    "UnstableError",
    "control",
    "lab",
    "models",
    "paper",
]


def __getattr__(name: str) -> ModuleType:
    """Load the sub-packages when they are first used."""
    if name in ("control", "lab", "models", "paper"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
