"""The picture of a trade-off."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jrs.report.labels import label, labels
from jrs.report.plot import BLUE, GREY, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED, _MOST_OBJECTIVES = 20, 5
_CLOSE = 0.025  # of an axis
_WIDE_RANGE = 300  # times the smallest value, from which an axis is logarithmic


def front(
    names: Sequence[str],
    selected: Sequence[int],
    titles: Sequence[str],
    means: np.ndarray,
    intervals: np.ndarray,
    infeasible: np.ndarray,
) -> "Figure":
    """A panel for each pair of objectives. `means` has shape [objectives, k], and `intervals` two more."""
    pairs = list(itertools.combinations(range(min(len(titles), _MOST_OBJECTIVES)), 2))
    columns = 5 if len(pairs) > 6 else min(len(pairs), 3)
    rows = len(pairs) // columns
    figure, axes = panels(columns, max(4.3 * columns, 8), 5.5 if len(pairs) == 1 else 4.2 * rows, rows)
    others = ~np.isin(np.arange(len(names)), selected)
    named = [*selected, *(np.flatnonzero(others).tolist() if len(names) <= _MOST_NAMED else ())]
    named = named if len(named) <= _MOST_NAMED else []
    size = 25 if len(names) < 100 else 8
    for panel, (across, up) in zip(axes, pairs, strict=True):
        x, y, chosen = means[across], means[up], list(selected)
        for marks, marker, text in ((others & ~infeasible, "o", "beaten"), (infeasible, "x", "not feasible")):
            if marks.any():
                panel.scatter(x[marks], y[marks], size, GREY, marker=marker, alpha=0.5, label=text)
        half_widths = [
            np.nan_to_num(abs(intervals[each, chosen].T - means[each, chosen])) for each in (up, across)
        ]
        panel.errorbar(
            x[chosen],
            y[chosen],
            *half_widths,
            "o",
            color=BLUE,
            linewidth=1,
            markersize=5,
            label="on the front, with 95% intervals",
        )
        panel.set(
            xlabel=label(titles[across], 60), ylabel=label(titles[up], 60), **_scale("x", x), **_scale("y", y)
        )
        _number(panel, np.c_[x, y][named], others[named])
    if named:
        texts = labels([names[each] for each in named], 28)
        key = "\n".join(f"{number:>2}  {text}" for number, text in enumerate(texts, 1))
        axes[columns - 1].annotate(
            key, (1.03, 1), xycoords="axes fraction", va="top", size=8, linespacing=1.6
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _number(panel: Any, points: np.ndarray, is_other: np.ndarray) -> None:
    """Points that lie close together share one label."""
    panel.autoscale_view()
    places = panel.transLimits.transform(panel.transScale.transform(points))
    groups = defaultdict[int, list[str]](list)
    for at in np.flatnonzero(np.isfinite(places).all(axis=1)).tolist():
        near = (first for first in groups if abs(places[first] - places[at]).max() < _CLOSE)
        groups[next(near, at)].append(str(at + 1))
    for first, numbers in groups.items():
        style = {"size": 8, "ha": "center", "color": GREY if is_other[first] else "black"}
        panel.annotate("\n".join(numbers), points[first], (0, 7), textcoords="offset points", **style)


def _scale(axis: str, values: np.ndarray) -> dict[str, Any]:
    known = values[np.isfinite(values)]
    is_wide = len(known) > 2 and 0 < _WIDE_RANGE * known.min() < known.max()
    return {f"{axis}scale": "log"} if is_wide else {}
