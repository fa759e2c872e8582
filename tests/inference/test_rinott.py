import numpy as np
import pytest

import jrs
from jrs.inference.allocators.rinott import constant
from tests.policies.test_bandits import means_of, studied, table_of


@pytest.mark.parametrize(("size", "first", "confidence"), [(2, 2, 0.9), (4, 10, 0.95), (50, 30, 0.99)])
def test_the_constant_solves_rinotts_equation(size, first, confidence):
    """By simulating the event that his integral is the chance of."""
    rng, draws = np.random.default_rng(0), 200_000
    inverse = (first - 1) / rng.chisquare(first - 1, (draws, size))
    worst = (rng.normal(size=(draws, size - 1)) * np.sqrt(inverse[:, :1] + inverse[:, 1:])).max(1)
    error = np.sqrt(confidence * (1 - confidence) / draws)
    assert np.mean(worst < constant(size, first, confidence)) == pytest.approx(confidence, abs=4 * error)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_two_stage_procedure(seed):
    table = table_of(seed, (0.2, 0, 0.1, 0))
    counts = np.maximum(
        np.ceil((constant(4, 10, 0.95) / 0.8) ** 2 * table[:, :10].var(1, ddof=1)), 10
    ).astype(int)
    choice = studied(table, "rinott", tolerance=0.8)
    assert (choice.counts, choice.best) == (counts.tolist(), means_of(table, counts).argmax())
    assert (choice.guarantee.holds, choice.guarantee.survivors) == (True, [str(choice.best)])


def test_it_refuses_common_seeds():
    with pytest.raises(jrs.InputError, match="separate seeds"):
        jrs.Study(range(3), policy="rinott", tolerance=1, common_seeds=True)
