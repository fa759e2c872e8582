"""Ranking and selection: decide which noisy alternative to sample next, and which to select.

The public names are those in `__init__.pyi`. Each is imported on first use, so that nothing waits for JAX.
"""

import importlib as _importlib

import lazy_loader as _lazy_loader

_public, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    """`sklearn` is an extra, so `from jrs import *` must leave it out."""
    return _importlib.import_module("jrs.sklearn") if name == "sklearn" else _public(name)
