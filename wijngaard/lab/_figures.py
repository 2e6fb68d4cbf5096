"""One look for every figure, and a way to show it that is small and carries alt text."""

from __future__ import annotations

import base64
import io
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLORS = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "grey": "#666666",
}


def figure(columns: int = 1, *, height: float = 3.4, **subplots: Any) -> tuple[Figure, Any]:
    """A figure in the house style and its axes: one, or an array of `columns` side by side."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    fig = Figure(figsize=(7.2, height), dpi=110, layout="constrained")
    FigureCanvasAgg(fig)
    style: Any = {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e6e6e6",
    }
    with matplotlib.rc_context(style):
        axes = fig.subplots(1, columns, **subplots)
    for ax in fig.axes:
        ax.set_prop_cycle(color=list(COLORS.values()))
    return fig, axes


def png(fig: Figure) -> bytes:
    """The figure as a PNG with a palette, a third of the usual size."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas = FigureCanvasAgg(fig)
    canvas.draw()
    image = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba())).convert("RGB")
    buffer = io.BytesIO()
    image.quantize(128, method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "png")
    return buffer.getvalue()


def publish(image: bytes, alt: str, extra: dict[str, Any] | None = None) -> None:
    """Put an image in the notebook. The alt text is also its plain-text form, which nbval compares."""
    from IPython.display import display

    data = {"image/png": base64.b64encode(image).decode(), "text/plain": f"Figure: {alt}", **(extra or {})}
    display(data, metadata={"image/png": {"alt": alt}}, raw=True)


def show(fig: Figure, alt: str) -> None:
    """Show a figure, with a sentence for readers who cannot see it."""
    publish(png(fig), alt)
