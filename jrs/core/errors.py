"""The error for mistakes in what a user gave us, and the checks that every way in shares."""

import difflib
import math
import numbers
import re
from collections.abc import Collection, Sequence
from datetime import timedelta
from typing import Any

MOST_ALTERNATIVES, MOST_SAMPLES = 100_000, 10**9
MOST_PAIRED = 2000  # alternatives, where a decision looks at every pair of them
LARGEST = 1e75  # of a sample: products of two variances must fit a float64
SMALLEST = 1e-75  # of the largest sample, for the same reason
_SECONDS_IN = {"ms": 0.001, "": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) ?(ms|min|[smhd]|$) ?")

ONE_DIRECTION = ":min and :max are for two --objective flags or more; with one, use --minimize"


class InputError(ValueError):
    """A mistake in the input. The message names the cause and the fix."""


class Mismatch(InputError):
    """A source's outputs are not those that the study asks for. More samples would not help."""


class SmallBudget(InputError):
    """The budget does not cover the first samples."""


class FitWarning(UserWarning):
    """Weights that should not be taken at face value. The result lists the same warnings."""


def suggestion(given: object, known: Collection[str]) -> str:
    """What to write in place of an unknown word."""
    nearest = difflib.get_close_matches(str(given).lower(), list(known), n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"


def one_of(name: str, given: object, known: Collection[str]) -> str:
    if not isinstance(given, str) or given not in known:
        raise InputError(f"unknown {name} {given!r}; {suggestion(given, known)}")
    return given


def listed(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ("; " if any(", " in each for each in names[:most]) else ", ").join(names[:most]) + rest


def check_scale(mean: Any, squares: Any, output: str | None, limits: Sequence[float] = ()) -> None:
    """By the alternatives' means and squares. Beside a limit that is not tiny, tiny ones do no harm."""
    largest = max(abs(mean).max(), squares.max() ** 0.5, *map(abs, limits))
    if 0 < largest < SMALLEST:
        whose = f" of {output}" if output else ""
        raise InputError(
            f"the samples{whose} are near {largest:.0e}, and under {SMALLEST:g} they are too small to "
            "compute with; multiply them by a constant, or take their logarithms"
        )


def check_output(role: str, name: str | None, names: Collection[str]) -> None:
    """That a sample with these `names` has the output for a `role`. None stands for a plain number."""
    if name is None and names:
        raise Mismatch(
            f"a sample has several outputs: {listed(list(names), 12)}; name the one to optimise with "
            "objective (--objective)"
        )
    if name is not None and not names:
        raise Mismatch(
            f"{role} names the output {name!r}, but a sample is one number; return a dict of outputs, or "
            "have a command print a JSON object"
        )
    if name is not None and name not in names and name.endswith((":min", ":max")):
        raise Mismatch(ONE_DIRECTION)
    if name is not None and name not in names:
        raise Mismatch(f"{role} names {name!r}, which is not an output; {suggestion(name, list(names)[:50])}")


def _is_real(given: object) -> bool:
    return isinstance(given, numbers.Real) and not isinstance(given, bool)


def real_number(name: str, given: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not _is_real(given) or not abs(given) < 1e308:
        raise InputError(f"{name} must be a finite number, not {given!r}")
    if not low <= float(given) <= high:
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {limits}, not {given!r}")
    return float(given)


def sample_value(name: str, given: Any) -> float:
    return real_number(name, given, -LARGEST, LARGEST)


def whole_number(name: str, given: Any, low: int, high: int) -> int:
    """Also takes 1e5, which is how people write large counts."""
    if not _is_real(given) or not given % 1 == 0:
        raise InputError(f"{name} must be a whole number, not {given!r}")
    number = math.floor(given)
    if number < low:
        raise InputError(f"{name} must be at least {low:,}, not {number:,}")
    if number > high:
        raise InputError(f"{name} must be at most {high:,}, not {number:,}")
    return number


def duration(name: str, given: Any) -> float:
    """In seconds, from a number of them, a `timedelta`, or text such as "90s", "10m" or "1h30m"."""
    if isinstance(given, timedelta):
        given = given.total_seconds()
    elif isinstance(given, str):
        text = given.strip().lower()
        parts = _DURATION.findall(text[:100])
        if not parts or _DURATION.sub("", text[:101]) or (len(parts) > 1 and not parts[-1][1]):
            raise InputError(f"cannot read {name} {given!r}; give seconds, or a time such as 10m or 1h30m")
        given = sum(float(number) * _SECONDS_IN[unit] for number, unit in parts)
    return real_number(name, given, 0.001, 1e8)


def checked_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, 2**64 - 1)


def check_plain(what: str, top: int, correlated: bool) -> None:
    if top > 1 or correlated:
        raise InputError(f"{what} does not support {'top' if top > 1 else 'prior_covariance'}")


def flag(name: str, given: object) -> bool:
    """The text "false" is true to Python, so only true booleans pass."""
    if given not in (True, False):
        raise InputError(f"{name} must be True or False, not {given!r}")
    return bool(given)
