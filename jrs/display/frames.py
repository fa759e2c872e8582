"""Arrays to Polars frames. Polars is imported on first use."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import polars


def frame_of(columns: Mapping[str, Any]) -> "polars.DataFrame":
    """NaN becomes null."""
    import polars

    return polars.DataFrame({name: np.asarray(each) for name, each in columns.items()}, nan_to_null=True)
