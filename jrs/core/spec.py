"""What a user asks of a study, as plain data. msgspec checks it, and a journal stores it whole."""

import reprlib
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cache
from typing import Annotated, Any, Literal, Self

import msgspec
from msgspec import Meta

from jrs.core.constraints import constraints_in
from jrs.core.errors import LARGEST, MOST_SAMPLES, InputError, checked_seed, duration, one_of

TIME = "time"  # the name of the wall time: among a sample's outputs, and as a cost
SKIP = "skip"
MOST_INSTANCES, _MOST_OBJECTIVES = 10**6, 10


def _whole(low: int, high: int) -> Meta:
    return Meta(ge=low, le=high, description=f"a whole number, at least {low:,} and at most {high:,}")


_Flag = Annotated[bool, Meta(description="True or False")]
_Probability = Annotated[float, Meta(gt=0, lt=1, description="a probability between 0 and 1, such as 0.95")]
_Positive = Annotated[float, Meta(gt=0, lt=1e308, description="positive")]
_Value = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]
_Amount = (
    Annotated[float, Meta(ge=0, lt=1e308)]
    | Annotated[str, Meta(pattern=r"^\s*(\d+\.?\d*|\.\d+)([eE]-?\d\d?)?\s*%\s*$")]
)
_Tolerance = Annotated[
    _Amount | dict[str, _Amount],
    Meta(description='a number of at least 0, or a percent such as "2%"'),
]
_Objectives = Annotated[
    dict[Annotated[str, Meta(min_length=1)], Literal["min", "max"]],
    Meta(description='a dict of outputs and directions, such as {"cost": "min", "gain": "max"}'),
]
_OnFailure = Annotated[
    _Value | Literal["skip"] | dict[str, _Value],
    Meta(description='"skip", a finite number, or a dict of numbers by output'),
]


class StudySpec(msgspec.Struct, frozen=True, kw_only=True):
    """The options of `select`. Designs, instances and the baseline are here by name.

    Attributes:
        policy: a built-in one's name, or else empty.
        model: a name, or the keys of a scenario. A prior that no keys describe is an `own_model`.
        seeded: whether a sample is a function of its seed. A time is not, nor is a command with no {seed}.
        call: the text of the one that made the study.
    """

    designs: list[str] = []
    budget: Annotated[int, _whole(1, MOST_SAMPLES)] | None = None
    minimize: _Flag = False
    seed: Annotated[int, Meta(ge=0, description="a whole number, at least 0")] = 0
    policy: str = "auto"
    model: str | dict[str, Any] | None = None
    own_model: bool = False
    initial: Annotated[int, _whole(0, MOST_SAMPLES)] | None = None
    confidence: _Probability | None = None
    tolerance: _Tolerance = 0.0
    top: Annotated[int, _whole(1, MOST_SAMPLES)] | None = None
    common_seeds: _Flag | None = None
    objective: Annotated[str, Meta(description="the name of an output")] | None = None
    objectives: _Objectives | None = None
    constraints: list[str] = []
    quantile: _Probability | None = None
    on_failure: _OnFailure | None = None
    baseline: str | None = None
    dependent: _Flag | None = None
    warmup: Annotated[int, _whole(0, 10**7)] = 0
    time: _Flag = False
    instances: Annotated[int, _whole(2, MOST_INSTANCES)] | list[str] | None = None
    cost: str | list[_Positive] | None = None
    max_cost: _Positive | None = None
    workers: Annotated[int, _whole(1, 10_000)] | None = None
    timeout: _Positive | None = None
    time_limit: _Positive | None = None
    batch: Annotated[int, _whole(1, 10**7)] | None = None
    seeded: bool = True
    call: str = ""

    def given(self, arguments: Mapping[str, Any], *others: str) -> Self:
        """With those of a public function's `arguments` that are fields, but for the `others`.

        None changes nothing.
        """
        found = {
            name: _checked(name, each)
            for name, each in arguments.items()
            if each is not None and name in _kinds() and name not in others
        }
        if objectives := found.get("objectives"):
            for name in filter(arguments.get, ("objective", "value", "minimize")):
                raise InputError(f"objectives name each output and its direction; leave out {name}")
            first = next(iter(objectives))
            found |= {"objective": first, "minimize": objectives[first] == "min"}
        elif isinstance(tolerance := found.get("tolerance"), dict) and len(tolerance) == 1:
            found["tolerance"] = tolerance.get(found.get("objective") or arguments.get("value"), tolerance)
        return self.replace(**found)

    def replace(self, **fields: Any) -> Self:
        return msgspec.structs.replace(self, **fields)

    @property
    def directions(self) -> dict[str | None, bool]:
        """For each objective, whether smaller is better."""
        if self.objectives:
            return {name: direction == "min" for name, direction in self.objectives.items()}
        return {self.objective: self.minimize}

    def described(self, seed: int | None) -> str:
        """With instances, a sample's seed is a place in their list."""
        names = self.instances
        return f"instance {names[seed]}" if isinstance(names, list) and seed is not None else f"seed {seed}"

    @property
    def is_time_alone(self) -> bool:
        """Whether a sample is a wall time, with no other output."""
        return self.time and not (self.objective or self.constraints)


@cache
def _kinds() -> dict[str, Any]:
    return {field.name: field.type for field in msgspec.structs.fields(StudySpec)}


def _checked(name: str, given: Any, title: str = "") -> Any:
    """A fault within a dict is named by its key."""
    if name == "tolerance" and isinstance(given, Mapping) and not title:
        return {str(key): _checked(name, each, f"the tolerance of {key}") for key, each in given.items()}
    if name == "objectives" and isinstance(given, Mapping):
        for key, each in given.items():
            one_of(f"direction for {key}", each, ("min", "max"))
        if not 2 <= len(given) <= _MOST_OBJECTIVES:
            raise InputError(
                f"a trade-off takes 2 to {_MOST_OBJECTIVES} objectives, not {len(given)}; for one, use "
                "objective and minimize"
            )
    if name == "constraints":
        return list(map(str, constraints_in(given)))
    if name in ("timeout", "time_limit"):
        return duration(name, given)
    if name == "seed":  # too large for msgspec's limits
        return checked_seed(given)
    try:
        plain = msgspec.to_builtins(given, enc_hook=_plain)
        is_whole = isinstance(plain, float) and plain.is_integer()  # people write large counts as 1e5
        return msgspec.convert(int(plain) if is_whole else plain, _kinds()[name])
    except (msgspec.ValidationError, TypeError):
        raise InputError(
            f"{title or name} must be {_description(_kinds()[name])}, not {reprlib.repr(given)}"
        ) from None


def _plain(given: Any) -> Any:
    if hasattr(given, "tolist"):
        return given.tolist()
    for kind, plain in ((float | Fraction, float), (int, int), (str, str), (Mapping, dict), (Iterable, list)):
        if isinstance(given, kind):
            return plain(given)  # type: ignore[arg-type]
    raise TypeError


def _description(kind: Any) -> str:
    """The first among the annotations of a type, or of its members."""
    own = [each.description for each in getattr(kind, "__metadata__", ())]
    return next(filter(None, [*own, *map(_description, getattr(kind, "__args__", ()))]), "")
