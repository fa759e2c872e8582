"""The picture of the means over one or two parameters, and of where the samples went."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jrs.core.axes import Axes
from jrs.report.labels import label, labels
from jrs.report.plot import BLUE, GREY, ORANGE, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TICKS, _COLOURS = 16, 12
_PICK = {"marker": "*", "color": ORANGE, "edgecolors": "black", "zorder": 4, "label": "selected"}


def surface(
    axes: Axes,
    places: Sequence[int],
    merits: np.ndarray,
    sign: int,
    intervals: np.ndarray,
    counts: np.ndarray,
    selected: Sequence[int],
    subject: str,
) -> "Figure":
    """Each cell shows the best of its designs. Their means are `sign` times the `merits`, or NaN."""
    shape, codes = [len(axes.levels[each]) for each in places], axes.codes[:, places]
    cells, cell = np.unique(codes, axis=0, return_inverse=True)
    order = np.lexsort((np.nan_to_num(merits, nan=-np.inf), cell))
    best = order[np.r_[np.diff(cell[order]) > 0, True]]
    means, samples = sign * merits[best], np.bincount(cell, counts)
    sizes = 4 + 150 * np.sqrt(samples / max(samples.max(), 1)) * min(1, 20 / max(shape))
    run, title = samples > 0, label(subject, 50)
    others = [axes.names[each] for each in axes.varied if each not in places]
    figure, (panel,) = panels(1, 8, 5.5)
    marks = {"facecolors": "none", "zorder": 3, "label": "run; larger for more samples"}
    if len(places) == 1:
        panel.plot(
            cells[:, 0], means, color=BLUE, linestyle="none" if axes.is_text[places[0]] else "-", marker="."
        )
        panel.vlines(cells[:, 0], *intervals[best].T, color=BLUE, alpha=0.3, label="95% interval")
        panel.scatter(cells[run, 0], means[run], sizes[run], edgecolors=GREY, **marks)
        panel.scatter(codes[selected, 0], sign * merits[selected], 200, **_PICK)
        panel.set_ylabel(title)
    else:
        _coloured(figure, panel, cells, means, shape, sign, title)
        panel.scatter(*cells[run].T, sizes[run], edgecolors="black", linewidths=0.7, **marks)
        panel.scatter(*codes[selected].T, 200, **_PICK)
    for axis, place in zip((panel.xaxis, panel.yaxis), places, strict=False):
        levels = axes.levels[place]
        ticks = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
        texts = labels([f"{levels[at]:{'g' * isinstance(levels[at], float)}}" for at in ticks], 24)
        is_crowded = axis is panel.xaxis and sum(map(len, texts)) > 55
        axis.set_ticks(ticks, texts, **({"rotation": 40, "ha": "right"} if is_crowded else {}))
        axis.set_label_text(label(axes.names[place]))
    if others:
        panel.set_title(label(f"With the best {' and '.join(others)} for each", 70))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _coloured(
    figure: "Figure",
    panel: Any,
    cells: np.ndarray,
    means: np.ndarray,
    shape: list[int],
    sign: int,
    title: str,
) -> None:
    """The colours change fastest near the best, where the choice is made."""
    from matplotlib import colormaps, colors

    known = np.sort(sign * means[np.isfinite(means)])
    if not len(known):
        return
    edges = np.unique(sign * np.quantile(known, 1 - np.linspace(0, 1, _COLOURS + 1) ** 2))
    edges = edges if len(edges) > 1 else edges + np.array([-0.5, 0.5])
    palette = colors.ListedColormap(colormaps["YlGnBu"](np.linspace(0.7, 0, len(edges) - 1)[::sign]))
    style = {"cmap": palette, "norm": colors.BoundaryNorm(edges, len(edges) - 1, clip=True)}
    if np.prod(shape) > 10**6:  # few of the cells are designs
        picture = panel.scatter(*cells.T, 12, means, marker="s", **style)
    else:
        table = np.full(shape, np.nan)
        table[tuple(cells.T)] = means
        picture = panel.imshow(table.T, origin="lower", aspect="auto", interpolation="nearest", **style)
    panel.grid(False)
    figure.colorbar(picture, label=title, format="%.4g")
