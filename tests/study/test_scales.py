"""Every estimator and question gives the same answer in any units, or refuses them by name."""

import numpy as np
import pytest

import jrs

MEANS = [0.0, 0.7, 1.4]
KINDS = {
    "mean": {},
    "prior-free normal": {"model": "normal-gamma"},
    "paired": {"common_seeds": True},
    "dependent": {"dependent": True},
    "quantile": {"quantile": 0.5},
    "paired quantile": {"quantile": 0.8, "common_seeds": True},
    "best two": {"top": 2},
    "baseline": {"baseline": 0},
    "constraint": {"objective": "a", "constraints": ["b <= {limit!r}"]},
    "front": {"objectives": {"a": "max", "b": "min"}},
    "kn": {"policy": "kn", "tolerance": 0.5},
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def study(kind, seed, shift=0.0, scale=1.0):
    options = dict(KINDS[kind])
    options["constraints"] = [each.format(limit=shift + scale) for each in options.get("constraints", ())]
    if "tolerance" in options:
        options["tolerance"] *= scale

    def simulate(design, seed):
        shared, own = (
            np.random.default_rng(seed).normal(),
            np.random.default_rng([seed, design]).normal(size=2),
        )
        a, b = shift + scale * (MEANS[design] + 0.6 * shared + 0.8 * own)
        return {"a": a, "b": b} if {"objective", "objectives"} & set(options) else a

    return jrs.select(simulate, range(3), budget=400, confidence=0.95, seed=seed, **options)


@each_kind
@pytest.mark.parametrize("power", [-233, -100, 230])
def test_a_scale_changes_nothing(kind, power):
    plain, scaled = study(kind, power % 7), study(kind, power % 7, scale=2.0**power)
    assert (scaled.selected, scaled.counts, scaled.stopped) == (plain.selected, plain.counts, plain.stopped)
    assert scaled.prob_best == pytest.approx(plain.prob_best, abs=1e-6)
    np.testing.assert_allclose(np.array(scaled.intervals) / 2.0**power, plain.intervals, rtol=1e-6)


@each_kind
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1e-5), (-1e9, 1e-3), (1e-60, 1e-72)])
@pytest.mark.long(after=11)
def test_a_tiny_spread_on_a_large_offset_is_still_seen(kind, shift, scale):
    """The samples are rounded to about a hundredth of their spread, so the paths may differ."""
    pairs = [(study(kind, seed), study(kind, seed, shift, scale)) for seed in range(4)]
    plain, shifted = zip(*pairs, strict=True)
    assert [each.selected for each in shifted] == [each.selected for each in plain]
    assert np.isfinite([each.prob_best for each in shifted]).all()
    spent = [sum(sum(each.counts) for each in own) for own in (plain, shifted)]
    assert spent[1] == pytest.approx(spent[0], rel=0.3)


@each_kind
@pytest.mark.parametrize("scale", [1e-90, 1e-200, 1e-310])
def test_a_scale_that_floats_cannot_square_is_refused(kind, scale):
    with pytest.raises(jrs.InputError, match=r"e-\d\d.*(rescale|multiply)"):
        study(kind, 0, scale=scale)


def test_so_is_a_file_of_such_numbers():
    samples = {"a": [1e-200, 3e-200, 2e-200], "b": [4e-200, 6e-200, 5e-200]}
    for judge in (jrs.advise, lambda table: jrs.compare(table, ["equal"], budget=20, replications=9)):
        with pytest.raises(jrs.InputError, match="multiply"):
            judge(samples)
    assert jrs.advise(samples | {"c": [1, 3, 2]}).best == "c"
