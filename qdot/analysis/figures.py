"""What all pictures share: literal text, readable axes, and saving."""

from pathlib import Path

import numpy as np
from matplotlib.axis import Axis as PlotAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from qdot.errors import InputError
from qdot.files.state import replacing
from qdot.search.grid import Axis

FORMATS = ".png", ".svg", ".pdf"
LONGEST_LABEL = 40


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), dpi=110, layout="constrained")


def literal(text: str) -> str:
    """A user's text as a label. matplotlib would read what is between dollar signs as TeX."""
    shown = text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…"
    return shown.replace("$", r"\$")


def dress(side: PlotAxis, axis: Axis, ticks: int = 6) -> None:
    """Give one side of a panel a feature's name, range, scale and ticks."""
    panel, name = side.axes, "x" if side is side.axes.xaxis else "y"
    panel.set(**{f"{name}label": literal(axis.name)})
    panel.set(**{f"{name}scale": "log" if axis.log else "linear"})
    panel.set(**{f"{name}lim": axis.edges[[0, -1]]})
    if axis.labels:
        labels, angle = [literal(label) for label in axis.labels], 40 if name == "x" else 0
        side.set_ticks(range(axis.cells), labels, rotation=angle, ha="right")
    elif not axis.log:
        side.set_major_locator(MaxNLocator(ticks, integer=bool((axis.edges % 1 == 0.5).all())))
        size, span = np.abs(axis.edges).max(), np.ptp(axis.edges)
        if 1e4 <= size < 1e8 and span > 10:
            side.set_major_locator(MaxNLocator(min(ticks, 5) if name == "x" else ticks))
            side.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(FORMATS)}.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
