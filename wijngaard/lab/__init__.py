"""What the notebooks need around the mathematics: checked parameters, figures, sliders and tables."""

from ._figures import COLORS, figure, show
from ._sliders import explore, slider
from ._states import read_states
from ._tables import headline, say, table
from ._values import choice, flag, integer, number, numbers, text

__all__ = [
    "COLORS",
    "choice",
    "explore",
    "figure",
    "flag",
    "headline",
    "integer",
    "number",
    "numbers",
    "read_states",
    "say",
    "show",
    "slider",
    "table",
    "text",
]
