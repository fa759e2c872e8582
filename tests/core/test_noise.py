import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import threefry2x32_p
from scipy import stats

from jrs.core import noise


def test_truths_are_drawn_as_jax_would_draw_them():
    key = jax.random.key(7)
    np.testing.assert_array_equal(noise.standard_normal(key, jnp.zeros(999)), jax.random.normal(key, (999,)))


def test_noise_is_threefry_and_normal():
    words = jnp.asarray(np.random.default_rng(0).integers(0, 2**32, (4, 100_000), np.uint32))
    found = noise.threefry(tuple(words[:2]), *words[2:])
    np.testing.assert_array_equal(found, threefry2x32_p.bind(*words))
    assert stats.kstest(noise.normal(found), "norm").pvalue > 0.001
