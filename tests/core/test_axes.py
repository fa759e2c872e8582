import itertools
from dataclasses import dataclass

import numpy as np
import pytest

import jrs
from jrs.core.axes import Axes, completed


@dataclass
class Desk:
    servers: int
    rule: str


@pytest.mark.parametrize(
    ("designs", "names"),
    [
        ([{"servers": 10, "rule": "a b"}, {"rule": "c", "servers": np.int64(2)}], "xy"),
        ([Desk(10, "a b"), Desk(2, "c")], "xy"),
        ([0, 1], ["servers=10 rule=a b", "servers=2 rule=c"]),
        ([0, 1], ["servers=10, rule=a b", "servers=2, rule=c"]),
    ],
)
def test_parameters_come_from_designs_or_their_names(designs, names):
    axes = Axes.of(designs, names)
    assert (axes.names, axes.levels) == (["servers", "rule"], [[2, 10], ["a b", "c"]])
    assert (axes.codes.tolist(), axes.is_text.tolist()) == ([[1, 0], [0, 1]], [False, True])


def test_numbers_are_placed_by_rank_and_text_is_half_apart():
    designs = jrs.grid(size=[1, 1000, 10], rule=["a", "b", 3], fixed=7)
    axes, every = Axes.of(designs, list(map(str, designs))), np.arange(9)
    rank = {1: 0, 10: 0.5, 1000: 1}
    expected = [
        [np.hypot((rank[a["size"]] - rank[b["size"]]) / 2, (a["rule"] != b["rule"]) / 2 / 3) for b in designs]
        for a in designs
    ]
    np.testing.assert_allclose(axes.distances(every, every, np.array([2, 3])), expected, atol=1e-7)
    np.testing.assert_allclose(np.tensordot([1 / 4, 1 / 9], axes.squares(every), 1) ** 0.5, expected)


def test_designs_that_are_far_apart_cover_the_grid():
    designs = jrs.grid(a=range(30), b=range(30))
    axes = Axes.of(designs, list(map(str, designs)))
    found = axes.far_apart(np.array([0]), 20, np.random.default_rng(0).random(900))
    assert len({0, *found}) == 21
    assert axes.distances(np.r_[0, found], slice(None), np.ones(2)).min(axis=0).max() < 0.28


def test_the_rest_of_a_grid_is_named_as_the_run_part_is():
    assert completed(["a=0.50, b=x", "a=2, b=y", "a=2, b=x"]) == ["a=0.50, b=y"]
    assert completed(["fast n=1", "slow n=2"]) == ["fast n=2", "slow n=1"]


def test_a_grid_is_not_completed_if_one_parameter_follows_from_the_others():
    assert completed([f"a={a} b={b} c={a + b}" for a, b in itertools.product(range(8), repeat=2)]) == []


@pytest.mark.parametrize(
    ("designs", "cause"),
    [
        ([{"a": 1}, {"b": 1}], "the same parameters in every design, but 'a=1' has a and 'b=1' has b"),
        ([{"a": 1}, {"a": [2]}], r"a must be a number or text, not \[2\]"),
        ([{"a": 1}, {"a": None}], "not None"),
        ([{"a": 1}, {"a": float("nan")}], "not NaN"),
        (["red", "green"], "'red' has none"),
    ],
)
def test_designs_without_sound_parameters_are_refused_before_any_sample(designs, cause):
    with pytest.raises(jrs.InputError, match=cause):
        jrs.select(pytest.fail, designs, model="smooth", budget=50)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({}, "needs a parameter"),
        ({"a": []}, "a needs from 1"),
        ({"a": itertools.count()}, "a needs from 1"),
        ({"a": [1, 1.0]}, "twice"),
        ({"a": [len]}, "number or text"),
        ({"a": range(1000), "b": range(1000)}, "1,000,000 alternatives"),
    ],
)
def test_a_bad_grid_is_refused(parameters, cause):
    with pytest.raises(jrs.InputError, match=cause):
        jrs.grid(**parameters)
