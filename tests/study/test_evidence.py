import numpy as np
import pytest

from jrs.study.evidence.order import Order
from jrs.study.evidence.sequence import Sequence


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


def test_batches_give_the_serial_statistics_of_single_samples():
    rng, every = np.random.default_rng(0), np.arange(3)
    batched, single = (Sequence(3, lambda: every) for _ in range(2))
    for size in (5, 1, 70, 9, 15_000, 3, 1, 40, 600, 11):
        index, values = int(rng.integers(3)), rng.normal(size=size)
        for value in values.tolist():
            single.add(index, value)
        batched.add(index, values[0]) if size == 1 else batched.add_many(index, values)
        values[:] = 0  # a simulator may use its array again
    np.testing.assert_allclose(*(each.evidence(every, every)[0] for each in (batched, single)), atol=1e-7)
