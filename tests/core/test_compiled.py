"""Compiled code is kept for the latest shapes alone."""

import gc

import jax
import numpy as np

from jrs.core import compiled


def test_the_code_for_old_shapes_is_freed():
    def alive_after(sizes):
        for size in sizes:
            assert compiled.Compiler()(abs, np.ones(size)).shape == (size,)
        gc.collect()
        return len(jax.devices()[0].client.live_executables())

    kept = compiled.PROGRAMS_KEPT
    full = alive_after(range(1, kept + 1))
    assert alive_after(range(kept + 1, kept + 20)) <= full
