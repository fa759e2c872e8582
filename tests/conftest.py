import os

import jax
import pytest

os.environ["COLUMNS"] = "80"
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
