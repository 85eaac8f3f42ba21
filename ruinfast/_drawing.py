"""The only code that touches Matplotlib. It takes arrays, so that results can draw themselves."""

from typing import Any

import numpy as np

from ._types import Array


def axes(ax: Any) -> Any:
    """The axes given, or those of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from None
    return pyplot.subplots(layout="constrained")[1]


def draw_curve(x: Array, y: Array, xlabel: str, ylabel: str, ax: Any, **style: Any) -> Any:
    ax = axes(ax)
    ax.plot(x, y, **style)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.margins(x=0)
    ax.grid(True, alpha=0.3)
    if style.get("label"):
        ax.legend()
    return ax


def draw_paths(times: Array, surplus: Array, ruin_time: Array, ax: Any) -> Any:
    ax, ruined = axes(ax), np.isfinite(ruin_time)
    for group, colour, name in ((~ruined, "tab:blue", "survives"), (ruined, "tab:red", "ruined")):
        if group.any():
            lines = ax.plot(
                times[group].T, surplus[group].T, color=colour, linewidth=0.8, alpha=0.7
            )
            lines[0].set_label(f"{name} ({group.sum()})")
    ax.plot(ruin_time[ruined], surplus[ruined, -1], "x", color="tab:red")
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlabel="time", ylabel="surplus")
    ax.legend()
    return ax
