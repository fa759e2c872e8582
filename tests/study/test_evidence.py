"""What a live study keeps of its samples, against the same sums worked out plainly."""

import numpy as np
import pytest
from scipy import stats

from jrs.inference.estimators.base import Output
from jrs.inference.evidence import BLOCKS
from jrs.io.journal_file import Entry
from jrs.study.evidence.store import Store
from jrs.study.log import Column, Log
from jrs.study.seeds import Seeds


def store_of(size, *keeps):
    """With `add(index, number, values)`, for one call."""
    log = Log(Seeds(0, None))
    store = Store(Output(None, None), size, Column(log, None), frozenset(keeps))
    store.add = lambda index, number, values: log.add(
        Entry(
            index,
            number,
            None,
            values if np.size(values) > 1 else float(np.ravel(values)[0]),
            np.size(values),
        )
    )
    return store


@pytest.mark.parametrize("seed", range(3))
def test_samples_stay_sorted_however_they_arrive(seed):
    rng, store, seen = np.random.default_rng(seed), store_of(4, "order"), [[] for _ in range(4)]
    for index, size in zip(rng.integers(4, size=300), rng.choice([1, 1, 1, 40], 300), strict=True):
        values = rng.integers(-50, 50, size) / 7
        seen[index] += values.tolist()
        store.add(index, 0, values)
        if rng.random() < 0.2:
            store.evidence(np.arange(4))
    found = store.evidence(np.arange(4)).order
    assert [found.of(index).tolist() for index in range(4)] == list(map(sorted, seen))


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e8, 1), (0, 1e-70), (0, -1e70)])
def test_moments_match_scipy_however_the_samples_arrive(shift, scale):
    values, store, taken = np.r_[1, 1, 1, np.random.default_rng(0).lognormal(size=200)], store_of(1), 0
    for part in np.split(values * scale + shift, [1, 3, 5, 6, 50, 51]):
        store.add(0, 0, part)
        seen, moments = values[: (taken := taken + len(part))] * np.sign(scale), store.moments
        shape = (stats.skew(seen), stats.kurtosis(seen, fisher=False)) if taken > 3 else (0, 0)
        found = (moments.mean - shift) / abs(scale), moments.squares / scale**2, *moments[3:5]
        assert np.ravel(found) == pytest.approx((seen.mean(), seen.var() * taken, *shape), rel=1e-5)


def test_a_series_has_the_sums_of_its_block_means_however_the_samples_arrive():
    rng, store, seen = np.random.default_rng(0), store_of(3, "series"), [[], [], []]
    for size in rng.choice([1, 1, 3, 70, 600], 60):
        index, values = int(rng.integers(3)), rng.normal(size=size)
        seen[index] += values.tolist()
        store.add(index, 0, values)
        values[:] = 0  # a simulator may use its array again
        if rng.random() < 0.5:
            store.evidence(np.arange(3))
    series = store.evidence(np.arange(3)).series
    for index, own in enumerate(seen):
        for level, size in enumerate(BLOCKS):
            means = np.reshape(own[: len(own) - len(own) % size], (-1, size)).mean(1) - own[0]
            expected = means.sum(), means @ means, np.square(np.diff(means)).sum()
            assert [each[level, index] for each in series[:3]] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_pairs_match_brute_force_in_any_order_with_gaps_and_new_anchors(seed):
    rng, store = np.random.default_rng(seed), store_of(6, "pairs")
    values, seen = rng.normal(50, 3, (40, 6)), np.full((40, 6), np.nan)
    for step, cell in enumerate(rng.permutation(240)[:220]):
        row, index = divmod(int(cell), 6)
        seen[row, index] = values[row, index]
        store.add(index, row, values[row, index])
        if step >= 100 and step % 3 == 0:
            pairs = store.evidence(np.arange(6)).pairs(anchor := step // 10 % 6)
            x, d = seen[:, [anchor]] - pairs.offsets[0], seen - seen[:, [anchor]] - pairs.offsets[1]
            powers = [(total - of_d, of_d) for total in range(4) for of_d in range(total + 1)]
            expected = [np.nansum(x**a * d**b + 0 * d, axis=0) for a, b in powers]
            np.testing.assert_allclose(pairs.sums, expected, atol=1e-8)
