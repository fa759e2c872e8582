"""Ranking and selection: decide which noisy alternative to sample next, and which to select.

The public names are those in `__init__.pyi`. Each is imported on first use, so that nothing waits for JAX.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
