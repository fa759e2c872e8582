"""What a study has learned of a grid: which levels are best, and how far the smooth model may be trusted."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jrs.core.axes import Axes
from jrs.core.errors import InputError, listed, suggestion
from jrs.study.live import LiveStudy

_FAR_MISS, _MOST_MISSED, _MOST_OWN = 4.5, 0.01, 0.1  # errors; a share of the designs; one of their variance
_TELLING_WIDTH = 0.05  # of the range of the means


def effects_of(axes: Axes, probabilities: Sequence[float]) -> dict[str, dict[Any, float]]:
    chances = np.nan_to_num(probabilities)
    if not chances.any():
        return {}
    return {
        name: dict(zip(levels, (np.bincount(codes, chances) / max(chances.sum(), 1)).tolist(), strict=True))
        for name, levels, codes in zip(axes.names, axes.levels, axes.codes.T, strict=True)
    }


def plotted(axes: Axes | None, over: str | Sequence[str] | None, means: np.ndarray) -> list[int]:
    """The places of the parameters to plot `over`; by default, the two whose best means vary most."""
    if axes is None:
        raise InputError("over names parameters, and these designs have none; give dicts with the same keys")
    if over is None:

        def spread(place: int) -> float:
            best = np.full(len(axes.levels[place]), np.nan)
            np.fmax.at(best, axes.codes[:, place], means)
            return np.ptp(best[~np.isnan(best)]) if np.isfinite(best).any() else 0.0

        return sorted(sorted(axes.varied.tolist(), key=spread)[-2:])
    names = [over] if isinstance(over, str) else list(over)
    for name in names:
        if name not in axes.names:
            raise InputError(f"there is no parameter {name!r}; {suggestion(name, axes.names)}")
    if not 1 <= len(set(names)) == len(names) <= 2:
        raise InputError("over names one parameter, or two")
    return list(map(axes.names.index, names))


def learned(study: LiveStudy, among: np.ndarray) -> list[str]:
    return [
        f"The means{whose} span orders of magnitude, so the model smooths them on a log scale. "
        "The goal is still the mean."
        for whose, surface in _surfaces(study, among)
        if surface.warp.width < _TELLING_WIDTH * np.ptp(surface.direct.gaps[surface.direct.basis])
    ]


def warnings(study: LiveStudy, among: np.ndarray) -> list[str]:
    found, unrun = [], among[study.ledger.count[among] == 0]
    for whose, surface in _surfaces(study, among):
        process, missed = surface.process, int(np.sum(abs(surface.surprises) > _FAR_MISS))
        if missed > _MOST_MISSED * len(surface.surprises):
            sign = f"neighbours mispredict {missed:,} of the {len(surface.surprises):,} designs that were run"
        elif process.kernel.own > _MOST_OWN * process.values.var() > 0 and len(surface.surprises) >= 20:
            sign = "neighbours tell little of each other"
        else:
            continue
        found.append(
            f"The surface{whose} may not be smooth: {sign}. So jrs relies more on each design's own samples."
        )
    if study.setup.options.axes and len(unrun):
        few = f" ({listed([study.setup.names[each] for each in unrun])})" if len(unrun) <= 3 else ""
        found.append(
            f"{len(unrun):,} of the {len(among):,} designs were never run{few}, and are judged by their "
            "neighbours. jrs cannot know of a lone spike among them. To rule one out, run every design, as "
            "initial=2 (--initial 2) does."
        )
    return found


def _surfaces(study: LiveStudy, among: np.ndarray) -> Iterator[tuple[str, Any]]:
    estimates = study.standing(among).estimates if study.setup.options.axes and len(among) else ()
    for own, output in zip(estimates, study.setup.parts.outputs, strict=False):
        yield f" of {output.name}" if len(study.stores) > 1 else "", own.surface  # type: ignore[attr-defined]
