"""Kernels are kept between runs, and a cache that fails costs only time."""

import os

import jax
import pytest

from jrs.core import code_cache
from tests.helpers import python


@pytest.fixture
def folder(tmp_path):
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path / "kernels"
    jax.config.update("jax_compilation_cache_dir", before)


def test_a_second_program_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    for name in ("XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    code = "import jrs; print(jrs.compare('high', lambda p, key: p.variance.argmax(), replications=9))"
    assert python(code) == python(
        f"from jrs.engine.kernel import machine; machine.object_code = None; {code}"
    )


@pytest.mark.parametrize("damage", [lambda data: data[:-1], lambda data: b"", lambda data: data.upper()])
def test_a_damaged_entry_is_made_again(folder, damage):
    code_cache.remembered("source", lambda: b"first")
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert code_cache.remembered("source", lambda: b"second") == b"second"
    assert code_cache.remembered("source", lambda: b"third") == b"second"


def test_a_folder_that_cannot_be_made_keeps_nothing(folder):
    folder.touch()
    assert [code_cache.remembered("source", lambda each=each: each) for each in (b"a", b"b")] == [b"a", b"b"]


def test_the_entries_that_were_used_last_stay(folder, monkeypatch):
    monkeypatch.setattr(code_cache, "_MOST_BYTES", 70)
    for source in "ab":
        code_cache.remembered(source, lambda: b"1")
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    assert [code_cache.remembered(source, lambda: b"2") for source in "acab"] == [b"1", b"2", b"1", b"2"]
