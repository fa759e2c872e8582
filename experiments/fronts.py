"""Whether a front that is stated to be 95% sure is right; and at what cost. Every study is `jrs.select`.

No constant of the method was tuned on these problems. All objectives are to be minimised.
"""

import random
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

import jrs
from experiments.common import output, show, size
from experiments.replay import CONFIDENCE, TABLES, repeat

BUDGET, TOLERANCE = 200_000, 0.25
_BATCH = 5  # for the long runs, which would otherwise take hours
_WARD_TOLERANCES = {"beds": 0, "wait": 0.5, "transfers": 5}


class Case(NamedTuple):
    """`means` has a column for each objective. A share of the noise is the same for all designs at a seed."""

    means: np.ndarray
    skewed: bool = False
    shared: float = 0.0

    def sample(self, design: int, seed: int) -> dict[str, float]:
        common, own = random.Random(seed), random.Random(seed * 100 + design + 1)

        def noise(rng: random.Random) -> float:
            return rng.expovariate(1) - 1 if self.skewed else rng.gauss(0, 1)

        return {
            name: mean + self.shared**0.5 * noise(common) + (1 - self.shared) ** 0.5 * noise(own)
            for name, mean in zip("abc", self.means[design].tolist(), strict=False)
        }


def _cases() -> dict[str, Case]:
    rng, along = np.random.default_rng(2026), np.linspace(0, np.pi / 2, 6)
    arc = 4 - 4 * np.c_[np.cos(along), np.sin(along)]
    behind = np.r_[arc, arc[rng.integers(6, size=14)] + rng.uniform(0.3, 2, (14, 2))]
    return {
        "scattered at random": Case(rng.uniform(0, 5, (20, 2))),
        "six on an arc": Case(behind),
        "the same, skewed": Case(behind, skewed=True),
        "the same, with common seeds": Case(behind, shared=0.6),
        "three objectives": Case(rng.uniform(0, 5, (20, 3))),
        "one rival, just outside the tolerance": Case(
            np.r_[[[0, 0], [0.26, 0.26]], rng.uniform(2, 4, (18, 2))]
        ),
    }


CASES = _cases()


def is_right(means: np.ndarray, selected: list[int], tolerance: Any) -> bool:
    """None selected is beaten by the tolerance, and every design is matched within it by one selected."""
    ours = means[selected][:, None] - tolerance
    beaten = ((means <= ours).all(axis=2) & (means < ours).any(axis=2)).any()
    return bool(not beaten and (ours <= means).all(axis=2).any(axis=0).all())


def study(name: str, policy: str, seed: int) -> tuple[bool, bool, int]:
    case = CASES[name]
    choice = jrs.select(
        case.sample
        if policy == "auto"
        else lambda design, seeds: [case.sample(design, int(s)) for s in seeds],
        range(len(case.means)),
        objectives=dict.fromkeys("abc"[: case.means.shape[1]], "min"),
        budget=BUDGET,
        confidence=CONFIDENCE,
        tolerance=TOLERANCE,
        common_seeds=case.shared > 0,
        policy=policy,
        batch=None if policy == "auto" else _BATCH,
        seed=seed,
    )
    return (
        choice.stopped == "confidence",
        is_right(case.means, choice.selected, TOLERANCE),
        sum(choice.counts),
    )


@cache
def wards() -> tuple[list[str], np.ndarray]:
    """The names, and samples of shape [rows, designs, objectives]. The number of beds has no noise."""
    paths = [TABLES.parent / "grids" / f"{name}.min.csv" for name in ("wards", "wards_transfers")]
    names = paths[0].read_text().splitlines()[0].split(",")
    wait, transfers = (np.loadtxt(path, delimiter=",", skiprows=1) for path in paths)
    beds = [float(name.split()[0].removeprefix("beds=")) for name in names]
    return names, np.stack([beds + 0 * wait, wait, transfers], axis=2)


def ward_study(objectives: tuple[str, ...], seed: int) -> tuple[bool, bool, int]:
    names, table = wards()
    choice = jrs.select(
        lambda design, seeds: dict(zip(_WARD_TOLERANCES, table[seeds % len(table), design].T, strict=True)),
        range(len(names)),
        names=names,
        objectives=dict.fromkeys(objectives, "min"),
        budget=BUDGET,
        confidence=CONFIDENCE,
        tolerance={name: _WARD_TOLERANCES[name] for name in objectives},
        common_seeds=True,
        batch=2 * _BATCH,
        seed=seed,
    )
    if not seed:
        choice.plot(output(f"front-of-{len(objectives)}.png"))
    used = slice(-len(objectives), None)
    right = is_right(table.mean(axis=0)[:, used], choice.selected, list(_WARD_TOLERANCES.values())[used])
    return choice.stopped == "confidence", right, sum(choice.counts)


def figures(trial: Any, runs: int) -> tuple[str, ...]:
    ((stopped, right, samples),) = (found.T for found in repeat([trial], runs))
    return f"{stopped.mean():.0%}", f"{right.mean():.3f}", f"{samples.mean():,.0f}"


if __name__ == "__main__":
    count, header = size(__doc__, "runs", 200), ("stopped", "right", "samples")
    for policy in ("auto", "equal"):
        show((policy, *header), [(name, *figures(partial(study, name, policy), count)) for name in CASES])
    if TABLES.exists():
        aims = [("wait", "transfers"), tuple(_WARD_TOLERANCES)]
        rows = [(", ".join(each), *figures(partial(ward_study, each), max(count // 20, 1))) for each in aims]
        show(("wards", *header), rows)
