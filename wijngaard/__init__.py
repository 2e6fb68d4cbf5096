"""Wijngaard's direct method for Markov chains on 0, 1, 2, ... that move up one step at a time."""

import importlib
from typing import TYPE_CHECKING, Any

from .bracket import Bracket
from .chain import Chain
from .costs import Growth
from .errors import AccuracyWarning, ModelError, UnstableError
from .passage import total_cost
from .solver import Solution, solve

if TYPE_CHECKING:
    from . import control, lab, models, paper
    from .control import Action, Problem

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Action",
    "Bracket",
    "Chain",
    "Growth",
    "ModelError",
    "Problem",
    "Solution",
    "UnstableError",
    "control",
    "lab",
    "models",
    "paper",
    "solve",
    "total_cost",
]


def __getattr__(name: str) -> Any:
    """Load the sub-packages when they are first used."""
    if name in ("control", "lab", "models", "paper"):
        return importlib.import_module(f".{name}", __name__)
    if name in ("Action", "Problem"):
        return getattr(importlib.import_module(".control", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
