"""Our values against the published ones."""

import math

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from . import style

_ACROSS, _PANEL = 3, 2.3  # panels in a row, and the side of one in inches


def against_published(cells: pd.DataFrame) -> Figure:
    """`cells` has the columns panel, series, ours, published and agrees. A cell that differs is filled in."""
    panels, series = list(cells["panel"].unique()), list(cells["series"].unique())
    across, down = min(len(panels), _ACROSS), math.ceil(len(panels) / _ACROSS)
    figure = Figure((style.WIDTH if across > 1 else 2 * _PANEL, 0.7 + _PANEL * down), layout="constrained")
    axes = figure.subplots(down, across, squeeze=False).ravel()
    for ax, (title, part) in zip(axes, cells.groupby("panel", sort=False), strict=False):
        for (name, agrees), rows in part.groupby(["series", "agrees"]):
            marks = style.marks(series.index(name))
            fill = {"markerfacecolor": "none" if agrees else marks["color"], "markeredgewidth": 0.8}
            ax.plot(rows["published"], rows["ours"], linestyle="", **marks | fill)
        if style.is_skewed(part[["ours", "published"]].to_numpy(float)):
            style.plain_log(ax, "x")
            style.plain_log(ax, "y")
        ends = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
        ax.plot(ends, ends, color="0.6", linewidth=0.6, zorder=0)
        agreeing = f"{part['agrees'].sum()} of {len(part)} agree"
        ax.set(xlim=ends, ylim=ends, box_aspect=1, title=f"{style.wrapped(str(title), _PANEL - 0.4)}\n{agreeing}")
        if ax.get_xscale() == "linear":
            ax.locator_params(nbins=4)
    for ax in axes[len(panels) :]:
        ax.set_visible(False)
    style.label_axes(figure, "published; a filled mark differs from ours", "ours")
    style.add_legend(figure, {name: Line2D([], [], linestyle="", **style.marks(k)) for k, name in enumerate(series)})
    return figure
