"""What a comparison hands back."""

import numpy as np
import pytest

import jrs

SMALL = jrs.Scenario(alternatives=3, budget=20, initial=2)
METRICS = {"samples": lambda truth, posterior, selected: posterior.count.sum()}


def test_listed_points_are_those_of_shorter_budgets_and_metrics_are_curves():
    result = jrs.compare(SMALL, "kg", replications=40, points=np.array([15, 8]), metrics=METRICS)
    frame = result.to_frame()
    assert frame["samples"].to_list() == frame["metric_samples"].to_list() == [8, 15]
    found = result.to_dict()["policies"]["kg"]
    assert found["metrics"]["samples"] == {"mean": 20, "se": 0}
    assert found["metric_curves"]["samples"] == {"mean": [8, 15], "se": [0, 0]}
    for budget, pcs in [*frame["samples", "pcs"].rows(), (20, found["pcs"])]:
        shorter = jrs.compare(SMALL, "kg", replications=40, budget=budget, points=[budget])
        assert shorter.to_frame()["pcs"].to_list() == pytest.approx([pcs])
    assert [each.get_ylabel() for each in result.plot().axes if each.get_visible()][2:] == ["metric_samples"]


def test_curves_differ_by_more_than_colour():
    lines = jrs.compare(SMALL, ["kg", "equal"], replications=40, points=2).plot().axes[0].lines
    assert len({each.get_marker() for each in lines}) == len({each.get_linestyle() for each in lines}) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": [5]}, "counts the first samples"),
        ({"points": [21]}, "at most 20"),
        ({"points": []}, "must list"),
        ({"points": range(10**12)}, "must list"),
        ({"keep": True, "replications": 10**9}, "keep has room for"),
        ({}, "keep=True"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(jrs.InputError, match=message):
        jrs.compare(SMALL, "kg", **{"replications": 40, "points": 2} | options).to_frame("replication")


def test_named_configurations(tmp_path, monkeypatch):
    slippage = jrs.scenario("slippage", alternatives=3, gap=0.2, budget=90, noise_std=2)
    assert slippage == jrs.Scenario(true_mean=[0.2, 0, 0], budget=90, noise_std=2)
    assert jrs.scenario("monotone").true_mean == tuple(np.arange(9, -1, -1) / 2)
    for source, keys in (("mid", {"gap": 1}), ("slippage", {"gap": 0})):
        with pytest.raises(jrs.InputError, match="gap"):
            jrs.scenario(source, **keys)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "slippage").write_text("alternatives = 2\nbudget = 8")
    assert jrs.scenario("slippage").budget == 8
