"""The keys of a finite scenario: its outcomes, and its table of hypotheses."""

import math
from typing import Any

from jrs.errors import InputError, real_number, suggestion

_KEYS = ("weight", "probabilities")
_ROUNDING = 1e-6


def rows_of_first_hypothesis(given: dict[str, Any]) -> int:
    return len(_tables(given)[0]["probabilities"])


def finite_keys(given: dict[str, Any], size: int) -> dict[str, Any]:
    """`hypothesis` becomes a tuple of (weight, probabilities) pairs."""
    if not isinstance(given.get("outcomes"), list) or not given["outcomes"]:
        raise InputError("a finite scenario needs a list of outcomes, such as outcomes = [0, 1, 4]")
    outcomes = tuple(real_number("an outcome", value, -1e60, 1e60) for value in given["outcomes"])
    if len(set(outcomes)) < len(outcomes):
        raise InputError("outcomes must differ from each other")
    tables = _tables(given)
    weights = _distribution(
        "the weights of the hypotheses", [table["weight"] for table in tables], len(tables)
    )
    hypotheses = []
    for place, (weight, table) in enumerate(zip(weights, tables, strict=True), 1):
        if len(table["probabilities"]) != size:
            raise InputError(
                f"hypothesis {place} needs {size} rows of probabilities, one for each alternative"
            )
        rows = tuple(
            _distribution(f"the probabilities in row {number} of hypothesis {place}", row, len(outcomes))
            for number, row in enumerate(table["probabilities"], 1)
        )
        hypotheses.append((weight, rows))
    return {"outcomes": outcomes, "hypothesis": tuple(hypotheses)}


def _tables(given: dict[str, Any]) -> list[dict[str, Any]]:
    tables = given.get("hypothesis")
    if not isinstance(tables, list) or not tables:
        raise InputError(
            "a finite scenario needs [[hypothesis]] tables, each with a weight and probabilities"
        )
    for place, table in enumerate(tables, 1):
        for key in table if isinstance(table, dict) else ():
            if key not in _KEYS:
                raise InputError(f"unknown key {key!r} in hypothesis {place}; {suggestion(key, _KEYS)}")
        if (
            not isinstance(table, dict)
            or "weight" not in table
            or not isinstance(table.get("probabilities"), list)
        ):
            raise InputError(f"hypothesis {place} needs a weight, and a list of rows of probabilities")
    return tables


def _distribution(name: str, values: Any, size: int) -> tuple[float, ...]:
    if not isinstance(values, list) or len(values) != size:
        raise InputError(f"{name} must be a list of {size} numbers, one for each outcome")
    total = math.fsum(real_number(f"each of {name}", value, 0, 1) for value in values)
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"{name} sum to {total:.7g}, but must sum to 1")
    return tuple(value / total for value in values)
