"""Arrays to Polars frames. Polars is imported on first use."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import polars


def frame_of(columns: Mapping[str, Any]) -> "polars.DataFrame":
    """NaN becomes null."""
    import polars

    return polars.DataFrame({name: np.asarray(each) for name, each in columns.items()}, nan_to_null=True)


def free_name(name: str, prefix: str, taken: Collection[str]) -> str:
    """A user's name for a column gives way to ours."""
    return free_name(f"{prefix}_{name}", prefix, taken) if name in taken else name
