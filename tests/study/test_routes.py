"""A live result, a resumed one, advice on the journal and its report are all the same."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import jrs
from jrs.api.journals import choice_of

QUESTIONS = [
    {},
    {"top": 2},
    {"baseline": "b", "tolerance": "5%"},
    {"constraints": ["wait <= 10.6"]},
    {"objectives": {"gain": "max", "wait": "min"}, "objective": None, "minimize": False},
    {"quantile": 0.7},
    {"instances": [f"q{each}" for each in range(40)]},
    {"instances": 30, "baseline": "a", "constraints": ["wait <= 11"]},
    {"model": {"prior_mean": 10, "prior_std": [1, 2, 3, 4], "variance": "pilot"}},
    {"model": "bernoulli"},
    {"model": "smooth"},
    {"policy": "kn", "tolerance": 0.5, "max_cost": None},
    {"policy": "lucb", "confidence": 0.9},
    {"dependent": True, "warmup": 2},
]
CHOICES = {
    "minimize": [False, True],
    "confidence": [None, 0.8, 0.95],
    "common_seeds": [None, False],
    "on_failure": [None, None, "skip", {"gain": 0, "wait": 12}],
    "batch": [None, None, 5],
    "workers": [None, 4],
    "cost": [None, [1, 2, 3, 4], "dollars", "time"],
    "budget": [90, 240],
    "seed": range(99),
}


class Interrupted(BaseException):
    pass


def simulator(rng, is_binary):
    """Design d crashes on a share of its seeds. Some calls fail once, and samples may drift."""
    shares, flaky, drift = (
        [rng.choice([0, 0, 0.1, 0.3, 1]) for _ in range(2)],
        rng.choice([0, 0.1]),
        rng.choice([0, 0, 0.02]),
    )
    calls, refused = itertools.count(), set()

    def one(design, seed):
        own, level = random.Random(f"{design}{seed}"), design["level"]
        if own.random() < [0, 0, *shares][level]:
            return {"gain": np.nan, "wait": 1, "dollars": 2}
        gain = 10 + level / 3 + random.Random(str(seed)).gauss(0, 1) + own.gauss(0, 0.5) + drift * next(calls)
        return {
            "gain": float(gain > 10) if is_binary else gain,
            "wait": own.gauss(10 + level / 4),
            "dollars": level + 0.1,
        }

    def simulate(design, seed):
        if random.Random(key := f"{seed}{design}").random() < flaky and key not in refused:
            refused.add(key)
            raise ConnectionError
        return (
            [one(design, each) for each in seed] if isinstance(seed, list | np.ndarray) else one(design, seed)
        )

    return simulate


def facts(choice):
    return choice.to_dict() | {"reading": None, "warnings": None}, choice.to_frame("sample").rows()


@pytest.mark.parametrize("seed", range(10 * len(QUESTIONS)))
@pytest.mark.long(after=3 * len(QUESTIONS))
def test_the_four_routes_give_one_result(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "j"
    options = {name: rng.choice(each) for name, each in CHOICES.items()} | {
        "objective": "gain",
        "journal": path,
    }
    options |= {"max_cost": rng.choice([None, 300]) if options["cost"] else None} | QUESTIONS[
        seed % len(QUESTIONS)
    ]
    simulate, left = simulator(rng, options.get("model") == "bernoulli"), [0]
    designs = {name: {"level": level} for level, name in enumerate("abcd")}

    def select(calls=np.inf, **more):
        def counted(*call):
            left[0] -= 1
            if left[0] < 0:
                raise Interrupted
            return simulate(*call)

        left[0] = calls
        with ThreadPoolExecutor(4) as pool:
            executor = options["workers"] and pool
            return jrs.select(
                counted, executor=executor, same_simulator=True, **{"designs": designs, **options, **more}
            )

    if (
        not isinstance(options.get("model"), dict)
        and not isinstance(options["cost"], list)
        and rng.random() < 0.3
    ):
        select(designs=designs | {"gone": {"level": -1}}, budget=50)
    for _ in range(rng.randrange(3)):
        try:
            select(rng.randrange(1, 40))
        except Interrupted:
            continue
    live = select()
    for other in (jrs.advise(path), choice_of(path)):
        assert (facts(other), other.warnings) == (facts(live), live.warnings)
    resumed = select()
    if live.failed and options["cost"]:  # which are tried, and paid for, once more
        assert resumed.spent >= live.spent
        live = jrs.advise(path)
    assert facts(resumed) == facts(live)


@pytest.mark.parametrize("options", [{}, {"quantile": 0.9}, {"model": "bernoulli"}], ids=str)
def test_a_long_study_gives_its_journals_result_to_the_last_digit(tmp_path, options):
    def simulate(mean, seeds):
        values = np.random.default_rng(seeds[0]).normal(mean, 1, len(seeds))
        return 1.0 * (values > 0) if "model" in options else values

    path = tmp_path / "j"
    choice = jrs.select(simulate, [0, 0.002, 0.004], budget=70_001, batch=999, journal=path, **options)
    advice, samples = jrs.advise(path), choice.to_frame("sample")
    assert (advice.estimates, advice.intervals) == (choice.estimates, choice.intervals)
    means = samples.group_by("name").agg(pl.col("value").mean()).sort("name")["value"]
    assert choice.means == pytest.approx(means.to_list(), abs=1e-12)
