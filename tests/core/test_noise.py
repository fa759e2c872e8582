import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry2x32_p
from scipy import stats

from jrs.core import noise, ties


def test_truths_are_drawn_as_jax_would_draw_them():
    key = jax.random.key(7)
    np.testing.assert_array_equal(noise.standard_normal(key, jnp.zeros(999)), jax.random.normal(key, (999,)))


def test_keys_come_from_threefry():
    words = jnp.asarray(np.random.default_rng(0).integers(0, 2**32, (4, 100_000), np.uint32))
    found = noise.threefry(tuple(words[:2]), *words[2:])
    np.testing.assert_array_equal(found, threefry2x32_p.bind(*words))


def drawn(replications, alternatives, samples):
    """The two words of each sample, by replication, alternative and number."""
    roots = noise.root(noise.seed_words(0), np.arange(replications, dtype="u4")[:, None, None])
    index, number = np.arange(alternatives)[None, :, None], np.arange(samples)[None, None]
    return noise.words(noise.threefry(roots, 1, 1), index, number)


@pytest.mark.parametrize("shape", [(1, 1, 2**20), (1, 2**20, 1), (2**20, 1, 1), (1024, 8, 128)])
def test_samples_are_normal_and_independent_of_their_neighbours(shape):
    z = np.asarray(noise.normal(drawn(*shape)), float)
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    assert stats.binomtest(int((abs(z) > 3.5).sum()), z.size, 2 * stats.norm.sf(3.5)).pvalue > 1e-3
    cells = (stats.norm.cdf(z) * 32).astype(int)
    for axis, lag in ((axis, lag) for axis in range(3) for lag in (1, 2, 4, 64) if lag < shape[axis]):
        pairs = cells.take(range(lag, shape[axis]), axis) * 32 + cells.take(range(shape[axis] - lag), axis)
        assert 1e-4 < stats.chisquare(np.bincount(pairs.ravel())).pvalue < 1 - 1e-4


def test_each_bit_of_a_place_flips_each_bit_of_its_words_half_the_time():
    given = np.random.default_rng(0).integers(0, 2**32, (4, 1, 20_000), np.uint32)
    bits = np.uint32(1) << np.arange(32, dtype="u4")[:, None]
    for place in range(4):
        other = [each ^ bits * (n == place) for n, each in enumerate(given)]
        for own, changed in zip(*(noise.words(x[:2], *x[2:]) for x in (given, other)), strict=True):
            shares = (np.asarray(own ^ changed)[:, None] & bits[None] > 0).mean(-1)
            assert abs(shares - 0.5).max() < 0.025


@pytest.mark.parametrize(
    ("size", "tied"), [(2, [0, 1]), (10, [0, 3, 4, 9]), (10, range(10)), (500, range(0, 500, 5))]
)
def test_a_tie_favours_no_place_and_one_step_says_nothing_of_the_next(size, tied):
    def draw(step):
        return ties.draw_among(np.isin(range(size), tied), noise.as_key((np.uint32(12345), step)))

    places = np.searchsorted(tied, jax.vmap(draw)(jnp.arange(200_000, dtype="u4")))
    assert stats.chisquare(np.bincount(places, minlength=len(tied))).pvalue > 1e-3
    pairs = np.bincount(places[::2] * len(tied) + places[1::2], minlength=len(tied) ** 2)
    assert stats.chisquare(pairs).pvalue > 1e-3
