import numpy as np
import pytest

from jrs.study.evidence.order import Order


@pytest.mark.parametrize("seed", range(3))
def test_samples_stay_sorted_however_they_arrive(seed):
    rng, order, seen = np.random.default_rng(seed), Order(4), [[0.0] for _ in range(4)]
    for index in range(4):
        order.add(index, 0.0)
    for index, size in zip(rng.integers(4, size=300), rng.choice([1, 1, 1, 40], 300), strict=True):
        values = rng.integers(-50, 50, size) / 7
        seen[index] += values.tolist()
        order.add(index, values[0]) if size == 1 else order.add_many(index, values)
    found, lines = order.among(slice(None)), rng.normal(size=4)
    assert [found.of(index).tolist() for index in range(4)] == list(map(sorted, seen))
    assert found.below(lines).tolist() == [np.sum(own < line) for own, line in zip(seen, lines, strict=True)]
