"""One look for every plot."""

from typing import Any

import matplotlib as mpl
from cycler import cycler

# Okabe and Ito's colours, which stay apart under the common colour-vision deficiencies.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A900")

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.5, 3.8),
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.hashsalt": "moslab",
    # Labels are users' names for things, in which a dollar sign is not mathematics.
    "text.parse_math": False,
}


def plot_style() -> Any:
    """Build a ``matplotlib.figure.Figure`` inside this; it also works as a decorator."""
    return mpl.rc_context(_STYLE)
