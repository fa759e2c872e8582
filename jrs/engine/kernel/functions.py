"""JAX's operations on single numbers, from those that a CPU has for whole vectors. Each follows XLA's."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from jrs.engine.kernel.graph import BOOL, COMPARISONS, Node, apply, constant, value_of, where

_LOG_2 = 0.693145751953125, 1.4286068203094173e-06  # the first is short, so its multiples are exact
# Those of the C library, which takes one lane at a time.
LIBRARY = {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "asinh", "acosh", "atanh"}
LIBRARY |= {"cbrt", "lgamma", "nextafter", "pow"}


def extreme(comparison: str, first: Any, second: Any) -> Node:
    """NaN wins. For a constant, the test of that falls away."""
    first, second = (second, first) if isinstance(first, Node) and first.op == "constant" else (first, second)
    if isinstance(second, Node) and value_of(second) == (-np.inf if comparison == "gt" else np.inf):
        return first
    found = where(apply(comparison, second, first), second, first)
    is_float = isinstance(second, Node) and second.dtype.kind == "f"
    return where(second.differs(second), second, found) if is_float else found


maximum, minimum = partial(extreme, "gt"), partial(extreme, "lt")


def clip(x: Any, low: Any, high: Any) -> Any:
    return minimum(maximum(x, low), high) if isinstance(x, Node) else min(max(x, low), high)


def absolute(x: Node) -> Node:
    return apply("fabs", x) if x.dtype.kind == "f" else where(x < 0, 0 - x, x)


def convert(x: Node, dtype: np.dtype) -> Node:
    if dtype == BOOL:
        return x.differs(0)
    if x.dtype.kind != "f" or dtype.kind == "f":
        return x.astype(dtype) if value_of(x) is None else constant(value_of(x), dtype)
    limits = np.iinfo(dtype)
    inside = where(x > limits.min, x.astype(dtype), where(x.equals(x), constant(limits.min, dtype), 0))
    return where(x >= float(limits.max), limits.max, inside)


def bits_of(x: Node) -> Node:
    return x.view(f"i{x.dtype.itemsize}")


def total_order(x: Node) -> Node:
    """Whole numbers that rise with floats, from −NaN through −0 and 0 to NaN."""
    if x.dtype.kind != "f":
        return x
    bits = bits_of(x)
    return where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)


def _divide(op: str, x: Node, y: Node) -> Node:
    """A CPU would trap on whole numbers that divide by 0, or whose quotient overflows."""
    if x.dtype.kind == "f":
        return apply(op, x, y)
    overflows = x.equals(np.iinfo(x.dtype).min) & y.equals(-1)
    return where(y.equals(0), -1 if op == "div" else x, apply(op, x, where(y.equals(0) | overflows, 1, y)))


def _shift(op: str, kind: str, x: Node, count: Node) -> Node:
    size, own = x.dtype.itemsize, x.view(f"{kind}{x.dtype.itemsize}")
    beyond = own >> 8 * size - 1 if kind == "i" else 0
    return where(count.view(f"u{size}") < 8 * size, apply(op, own, count.view(own.dtype)), beyond).view(
        x.dtype
    )


def integer_power(x: Node, power: int) -> Node:
    if power < 2:
        return x if power == 1 else 1 / integer_power(x, -power) if power else constant(1, x.dtype)
    half = integer_power(x * x, power // 2)
    return half * x if power % 2 else half


def _power(x: Node, y: Node) -> Node:
    power = value_of(y := convert(y, x.dtype))
    if power in (0.5, -0.5):
        return integer_power(where(x.equals(-np.inf), np.inf, absolute(apply("sqrt", x))), int(2 * power))
    if power in range(-4, 5):
        return integer_power(1 / x if power < 0 else x, abs(int(power)))
    return apply("pow", x, y)


def _horner(x: Node, coefficients: Sequence[Any]) -> Node:
    """The lowest power comes first."""
    return reduce(lambda total, each: total * x + each, coefficients[-2::-1], coefficients[-1])


@cache
def _coefficients(function: Callable[[float], float], low: float, high: float, degree: int) -> list[Any]:
    series = Chebyshev.interpolate(np.vectorize(function), degree, (low, high))
    return Chebyshev(series.coef).convert(kind=Polynomial).coef.tolist()


def _fitted(function: Callable[[float], float], x: Node, low: float, high: float, degree: int) -> Node:
    """The polynomial through `function` at Chebyshev's points. Each degree below reaches the rounding."""
    scaled = x * (2 / (high - low)) - (high + low) / (high - low)
    return _horner(scaled, _coefficients(function, low, high, degree))


def _by_size(x: Node, single: Any, double: Any) -> Any:
    return single if x.dtype.itemsize == 4 else double


def exp(x: Node) -> Node:
    """2ⁿ e^r, for a small r. Adding a large number rounds to n, and leaves it in the last bits."""
    info = np.finfo(x.dtype)
    x, large = clip(x, -0.7 * info.maxexp, 0.7 * info.maxexp), 1.5 * 2.0**info.nmant
    shifted = x * (1 / math.log(2)) + large
    n, whole = shifted - large, bits_of(shifted) - bits_of(constant(large, x.dtype))
    r = x - n * _LOG_2[0] - n * _LOG_2[1]
    series = _horner(r, [1 / math.factorial(power) for power in range(_by_size(x, 8, 14))])
    for part in (whole >> 1, whole - (whole >> 1)):  # 2ⁿ itself may be out of range
        series *= (part + (info.maxexp - 1) << info.nmant).view(x.dtype)
    return series


def log(x: Node) -> Node:
    """n log 2 + 2 atanh s, where x = 2ⁿ (1 + s)/(1 − s) for a small s."""
    digits = np.finfo(x.dtype).nmant
    n = bits_of(x) - bits_of(constant(math.sqrt(0.5), x.dtype)) >> digits
    near = (bits_of(x) - (n << digits)).view(x.dtype)
    s, n = (near - 1) / (near + 1), n.astype(np.int32).astype(x.dtype)
    rest = s * s * _horner(s * s, [2 / (2 * power + 1) for power in range(1, _by_size(x, 5, 11))])
    found = n * _LOG_2[0] + (near - 1 + (n * _LOG_2[1] - s * (near - 1 - rest)))  # the exact parts come last
    return where(x > 0, where(x < np.inf, found, x), where(x.equals(0), constant(-np.inf, x.dtype), np.nan))


def _log1p(x: Node) -> Node:
    """The second term puts back what 1 + x rounds away."""
    near = x + 1
    return log(near) + where((near > 0) & (near < np.inf), (x - (near - 1)) / near, 0)


def _expm1(x: Node) -> Node:
    series = x * _horner(x, [1 / math.factorial(power) for power in range(1, _by_size(x, 9, 16))])
    return where(absolute(x) < 0.5, series, exp(x) - 1)


def _tanh(x: Node) -> Node:
    rise = _expm1(2 * minimum(x, 20))
    return rise / (rise + 2)


def _erf_over_x(t: float) -> float:
    return math.erf(x := math.sqrt(1 / t - 20)) / x


def _erf(x: Node) -> Node:
    end, degree = _by_size(x, (15, 10), (36, 24))
    return clip(
        x * _fitted(_erf_over_x, 1 / (minimum(x * x, end) + 20), 1 / (20 + end), 1 / 20, degree), -1, 1
    )


def _scaled_erfc(t: float) -> float:
    x = float(np.float32(1 / t - 3))  # whose square is exact; the slope makes up the difference
    own = math.erfc(x) * math.exp(x * x)
    return (own + (1 / t - 3 - x) * (2 * x * own - 2 / math.sqrt(math.pi))) / t


def _erfc(x: Node) -> Node:
    end, degree = _by_size(x, (10, 9), (26.5, 20))
    t = 1 / (absolute(x) + 3)
    tail = exp(0 - x * x) * t * _fitted(_scaled_erfc, t, 1 / (3 + end), 1 / 3, degree)
    return where(x < 0, 2 - tail, tail)


def _erf_inv_over_x(t: float) -> float:
    x = math.sqrt(-math.expm1(-(w := t**-2 - 8)))
    return -NormalDist().inv_cdf(math.exp(-w) / (1 + x) / 2) / math.sqrt(2) / x


def _erf_inv(x: Node) -> Node:
    """It is smooth in w = −log(1 − x²), as Giles (2012) found."""
    end, degree = _by_size(x, (16, 14), (36.1, 33))
    t = 1 / apply("sqrt", 8 - log((1 - x) * (1 + x)))
    return x * where(t.equals(0), np.inf, _fitted(_erf_inv_over_x, t, (8 + end) ** -0.5, 8**-0.5, degree))


def _select(which: Node, *cases: Node) -> Node:
    if which.dtype == BOOL:
        return where(which, cases[-1], cases[0])
    return reduce(lambda found, n: where(which >= n, cases[n], found), range(1, len(cases)), cases[0])


FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{op: partial(apply, op) for op in ("add", "sub", "mul", "and", "or", "xor", *COMPARISONS)},
    **{op: partial(apply, op) for op in ("sqrt", "floor", "ceil", "rint", "round", *LIBRARY)},
    **{op: partial(_divide, op) for op in ("div", "rem")},
    **{f"{op}_to": lambda *x, op=op: apply(op, *map(total_order, x)) for op in ("lt", "le", "eq")},
    **dict.fromkeys(("copy", "stop_gradient", "name", "real", "random_clone"), lambda x: x),
    "add_any": partial(apply, "add"),
    "neg": lambda x: x * -1,
    "not": lambda x: ~x,
    "abs": absolute,
    "sign": lambda x: where(x > 0, 1, where(x < 0, -1, x)),
    "max": maximum,
    "min": minimum,
    "clamp": lambda low, x, high: clip(x, low, high),
    "select_n": _select,
    "is_finite": lambda x: absolute(x) < np.inf,
    "shift_left": partial(_shift, "shl", "u"),
    "shift_right_logical": partial(_shift, "shr", "u"),
    "shift_right_arithmetic": partial(_shift, "shr", "i"),
    "square": lambda x: x * x,
    "rsqrt": lambda x: 1 / apply("sqrt", x),
    "pow": _power,
    "exp": exp,
    "exp2": lambda x: exp(x * math.log(2)),
    "expm1": _expm1,
    "log": log,
    "log1p": _log1p,
    "logistic": lambda x: 1 / (1 + exp(0 - x)),
    "tanh": _tanh,
    "erf": _erf,
    "erfc": _erfc,
    "erf_inv": _erf_inv,
}
