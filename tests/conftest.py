import ctypes
import gc
import os
import signal
import sys
from collections import Counter
from pathlib import Path

# Two workers share two cores, and idle threads of a matrix library would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
import psutil
import pytest

_MOST_BYTES = 1.2 * 2**30  # of a worker, between two tests

# Tests share compiled code and bytecode with each other, with their subprocesses and with later runs. They
# leave the user's cache alone. `pytest --cache-clear` empties theirs.
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(__file__).parents[1] / ".pytest_cache" / "d" / "jax")
jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
# Compiling takes most of the tests' time, and these flags cut it. XLA aborts on a flag that it has dropped.
if jax.__version_info__ < (0, 11):
    os.environ.setdefault(
        "XLA_FLAGS",
        "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=0 "
        "--xla_cpu_parallel_codegen_split_count=1",
    )
# A process that was started in the background ignores Ctrl-C, and so would its children.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ["XDG_STATE_HOME"] = str(
    Path(__file__).parents[1] / ".pytest_cache" / "d" / "state"
)  # spare journals
os.environ["COLUMNS"] = "80"
os.environ["JRS_PROGRESS"] = "0"  # or what a test reads would depend on how long it took
jax.config.update("jax_numpy_rank_promotion", "raise")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run the long tests, and only those")


def pytest_collection_modifyitems(config, items):
    seen, kept, others = Counter(), [], []
    for item in items:
        mark, test = item.get_closest_marker("long"), item.nodeid.partition("[")[0]
        seen[test] += 1
        is_long = mark is not None and seen[test] > mark.kwargs.get("after", 0)
        (kept if is_long == config.getoption("long") else others).append(item)
    config.hook.pytest_deselected(items=others)
    items[:] = kept


def pytest_collection_finish():
    """Tracing makes many objects, and the collector would look at all the modules again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(autouse=True)
def _bounded_memory():
    """JAX keeps all that it has ever compiled, and pyplot all its figures."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    if psutil.Process().memory_info().rss > _MOST_BYTES:
        jax.clear_caches()
        gc.collect()
        getattr(ctypes.pythonapi, "malloc_trim", int)(0)  # glibc would keep what was freed


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
