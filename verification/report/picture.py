"""A small chart as an SVG image that the page can hold inline."""

import base64
import io
from dataclasses import dataclass
from typing import Any

import matplotlib

from itoforge.files.figures import literal

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "itoforge",
    "font.size": 9,
    "lines.linewidth": 1.2,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
}


@dataclass(frozen=True)
class Picture:
    caption: str
    address: str  # a data URI


def chart_style() -> Any:
    """The context in which charts are drawn."""
    return matplotlib.rc_context(_STYLE)


def new_chart(across: str, up: str) -> Any:
    """Return axes with these labels. The margins are fixed: fitting them would double the cost."""
    from matplotlib.figure import Figure

    axes = Figure(figsize=(4.6, 3.1)).add_axes((0.155, 0.145, 0.825, 0.82))
    axes.set(xlabel=literal(across), ylabel=literal(up))
    axes.locator_params(nbins=5)
    return axes


def picture(axes: Any, caption: str) -> Picture:
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    image = io.BytesIO()
    metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    axes.figure.savefig(image, format="svg", metadata=metadata)
    encoded = base64.b64encode(image.getvalue()).decode()
    return Picture(caption, f"data:image/svg+xml;base64,{encoded}")
