"""Student t variables as normal ones, and back, by Wallace's (1959) formula.

The formula is cautious: it gives a t a slightly heavier tail than it has, most so with few samples.
"""

from jrs.core.arrays import Values, namespace


def normal_square(t_squared: Values, freedom: Values) -> Values:
    """z², for the normal variable with about the same tail."""
    return (freedom - 0.5) * namespace(t_squared).log1p(t_squared / freedom)


def as_normal(t: Values, freedom: Values) -> Values:
    xp = namespace(t)
    return xp.copysign(xp.sqrt(normal_square(t * t, freedom)), t)


def as_student(z: Values, freedom: Values) -> Values:
    xp = namespace(z)
    return xp.copysign(xp.sqrt(freedom * xp.expm1(z * z / (freedom - 0.5))), z)
