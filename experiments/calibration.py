"""How often a study that is asked to be 95% sure stops on a wrong answer, in the hardest cases known.

First come noise that misleads, and then the least favourable means of each question: those at which the
rivals are wrong by a hair. These run in the engine. Last come cases that only a live study or advice has.
Each row gives its limit. A study that reaches its budget has not stopped, and is not counted as wrong.
"""

import itertools
import random
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, repeat

HAIR = 1.01


class Case(NamedTuple):
    """`source` and `options` are for `compare`. At most the share `limit` may be wrong, if there is one."""

    name: str
    source: Any
    budget: int
    options: dict[str, Any]
    limit: float | None = 0.05


def problem(truth: Any, noise: Callable[[jax.Array, jax.Array], Any] | None = None) -> jrs.Problem:
    """Its noise is standard normal by default. With common seeds, `noise` gets one key for all designs."""

    def normal(key: jax.Array, index: jax.Array) -> Any:
        if not isinstance(truth, dict):
            return jax.random.normal(jax.random.fold_in(key, index))
        return dict(zip(truth, jax.random.normal(jax.random.fold_in(key, index), (len(truth),)), strict=True))

    def sample(key: jax.Array, means: Any, index: jax.Array) -> Any:
        return jax.tree.map(lambda mean, error: mean[index] + error, means, (noise or normal)(key, index))

    count = len(jax.tree.leaves(truth, lambda each: isinstance(each, list))[0])
    return jrs.Problem(jrs.priors.normal_gamma(np.zeros(count)), truth=truth, sample=sample, budget=10**6)


def disaster(one_in: int, key: jax.Array, index: jax.Array) -> jax.Array:
    """The second design loses 2 on average, all at once."""
    usual, rare = jax.random.split(key)
    return jax.random.normal(usual) + index * (2 - 2 * one_in * (jax.random.uniform(rare) < 1 / one_in))


def late(key: jax.Array, index: jax.Array) -> dict[str, jax.Array]:
    return {"gain": jax.random.normal(jax.random.fold_in(key, 9)), "wait": -disaster(20, key, index)}


def ratings(key: jax.Array, index: jax.Array) -> jax.Array:
    level = jax.random.uniform(key)
    return jnp.where(index == 0, 0.2 - (level < 0.2), 0.4 - 4 * (level < 0.1))


def lognormal(key: jax.Array, index: jax.Array) -> jax.Array:
    z = jax.random.normal(key)
    return jnp.where(index < 2, z / 10, 1.5 * jnp.expm1(1.5 * z - 1.5**2 / 2))


def table(means: Any, rows: int = 1000) -> dict[int, np.ndarray]:
    """Instances whose columns have just these means."""
    noise = stats.zscore(np.random.default_rng(0).normal(size=(rows, len(means))))
    return dict(enumerate((noise + means).T))


def misleading() -> Iterator[Case]:
    wait = {"objective": "gain", "constraints": ["wait <= 5"]}
    cases = [
        Case("means .202 and 0, tolerance .2", problem([0.202, 0]), 20_000, {"tolerance": 0.2}),
        Case(
            "means .0505 and four of 0, tolerance .05",
            problem([0.0505, 0, 0, 0, 0]),
            40_000,
            {"tolerance": 0.05},
        ),
        Case("means .02 and 0", problem([0.02, 0]), 5000, {}),
        Case("means .1 and 0", problem([0.1, 0]), 5000, {}),
        Case("a disaster, 1 in 20", problem([10, 9], partial(disaster, 20)), 3000, {}, 0.08),
        Case("a disaster, 1 in 50", problem([10, 9], partial(disaster, 50)), 3000, {}, None),
        Case("a disaster in a constraint", problem({"gain": [0, 1], "wait": [4, 6]}, late), 3000, wait, 0.08),
        Case("ratings", problem([4.8, 4.6], ratings), 3000, {}),
        Case("a lognormal, largest", problem([1, 1.1, 1.5], lognormal), 3000, {}, 0.08),
        Case("a lognormal, smallest", problem([1, 1.1, 1.5], lognormal), 3000, {"minimize": True}, 0.08),
    ]
    yield from cases
    for case in cases:
        yield case._replace(name=f"{case.name}; common seeds", options=case.options | {"common_seeds": True})
    hard = table([10, 11])
    hard[1][::20] -= 40
    yield Case("a disaster, as hard instances", hard, 2000, {"instances": True}, 0.08)


def least_favourable(count: int) -> Iterator[Case]:
    """The tolerance is larger among many designs, to save time."""
    tolerance, top, first = 0.2 if count < 50 else 0.4, count // 2, np.arange(count) == 0
    lead, sure = HAIR * tolerance, {"tolerance": tolerance}
    limited = {"objective": "gain", "constraints": ["wait <= 0"]}
    outside = {"gain": (-3.0 * first).tolist(), "wait": np.where(first, -3, 0.002).tolist()}
    inside = {"gain": (-3.0 * first).tolist(), "wait": np.where(first, -3, -0.002).tolist()}
    front = {"a": (lead * first).tolist(), "b": (lead * first).tolist()}
    few = jrs.Scenario(model="normal-gamma", true_mean=lead * (np.arange(count) < top), top=top, budget=10**6)
    cases = [
        Case("the best", problem(lead * first), 10**5, sure),
        Case("the best, common seeds", problem(lead * first), 10**5, sure | {"common_seeds": True}),
        Case(f"the best {top}", few, 10**5, sure),
        Case("just outside a limit", problem(outside), 5000, limited | sure),
        Case("just inside a limit", problem(inside), 5000, limited | sure),
        Case("rivals as good as the baseline", problem(0.0 * first), 5000, {"baseline": 0}),
        Case("one rival beats the baseline", problem(lead * first), 10**5, sure | {"baseline": 1}),
        Case("a front", problem(front), 10**5, sure | {"objectives": {"a": "max", "b": "max"}}),
        Case(
            "a 0.9 quantile", problem(2 * lead * first), 2**14, {"tolerance": 2 * tolerance, "quantile": 0.9}
        ),
        Case("a finite list", table(lead * first), 10**5, sure | {"instances": True}),
    ]
    return (
        case._replace(name=f"{case.name}; {count} designs")
        for case in cases
        if top > 1 or case.source is not few
    )


def wrong_stops(case: Case, runs: int, seed: int = 0) -> tuple[float, float]:
    """The share of all studies that stop on a wrong answer, and their mean samples."""
    options = {"confidence": CONFIDENCE, "points": 2, "keep": True, "seed": seed} | case.options
    result = jrs.compare(case.source, "auto", budget=case.budget, replications=runs, **options)
    frame = result.to_frame(each="replication")
    correct, samples = (frame[name].to_numpy() for name in ("correct", "samples"))
    return float(np.mean(~correct.astype(bool) & (samples < case.budget))), float(samples.mean())


def alternating(seed: int) -> tuple[bool, int]:
    """Two equal designs, with every other call 8% slower."""
    calls, noise = itertools.count(), random.Random(seed)
    choice = jrs.select(
        lambda *_: noise.gauss(1, 0.02) * (1 + 0.08 * (next(calls) % 2)),
        ["old", "new"],
        baseline="old",
        minimize=True,
        confidence=CONFIDENCE,
        budget=1000,
        seed=seed,
    )
    return choice.verdict == "better", sum(choice.counts)


def advice_on_a_lognormal(minimize: bool, seed: int) -> tuple[bool, int]:
    rng = np.random.default_rng(seed)
    columns = {"1": rng.normal(1, 0.1, 30), "1.1": rng.normal(1.1, 0.1, 30)}
    choice = jrs.advise(columns | {"1.5": 1.5 * rng.lognormal(-(1.5**2) / 2, 1.5, 30)}, minimize=minimize)
    return choice.verdict == "better" and choice.best != ("1" if minimize else "1.5"), 90


LIVE = {
    "every other call is slower": (alternating, 0.05),
    "advice on 30 rows, a lognormal, largest": (partial(advice_on_a_lognormal, False), 0.08),
    "advice on 30 rows, a lognormal, smallest": (partial(advice_on_a_lognormal, True), 0.08),
}


def row(name: str, wrong: float, samples: float, limit: float | None) -> tuple[str, ...]:
    cells = name, f"{wrong:.3f}", f"{limit:.2f}" if limit else "", f"{samples:,.0f}"
    cells += ("too often" if limit and wrong > limit else "",)
    print(*cells, sep="  ", flush=True)
    return cells


if __name__ == "__main__":
    runs = size(__doc__, "runs", 1000)
    cases = itertools.chain(misleading(), *map(least_favourable, (2, 5, 50)))
    rows = [row(case.name, *wrong_stops(case, runs), case.limit) for case in cases]
    found = repeat([trial for trial, _ in LIVE.values()], runs)
    rows += [row(name, *each.mean(axis=0), LIVE[name][1]) for name, each in zip(LIVE, found, strict=True)]
    show(("case", "wrong", "limit", "samples", ""), rows)
