"""What users may pass as a policy, checked without importing JAX."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from jrs.errors import InputError, one_of
from jrs.experiment.scenario import Scenario

PolicyLike = str | Callable[..., Any]

NAMES = ("auto", "equal", "ocba", "kg", "aoap")


class Request(NamedTuple):
    """A policy as asked for: `label` keys its results, and `kind` is a built-in name or "function"."""

    label: str
    kind: str
    detail: Any = None


class Setting(NamedTuple):
    """What a policy will run on. A study may have no `budget`, and its scenario then holds a stand-in."""

    scenario: Scenario
    budget: int | None
    rule: str
    seed: int


def request(policy: PolicyLike, label: str | None = None) -> Request:
    if callable(policy):
        return Request(label or getattr(policy, "__name__", type(policy).__name__), "function", policy)
    if not isinstance(policy, str):
        raise InputError(f"a policy is a name or a function, not {type(policy).__name__}")
    return Request(label or policy, one_of("policy", policy, NAMES))


def requests(policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]) -> list[Request]:
    if isinstance(policies, Mapping):
        found = [request(policy, str(label)) for label, policy in policies.items()]
    elif isinstance(policies, Iterable) and not isinstance(policies, str):
        found = [request(policy) for policy in policies]
    else:
        found = [request(policies)]
    if not found:
        raise InputError("there is no policy to compare; name at least one")
    labels = [each.label for each in found]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two policies are named {label!r}; list each once, or name them in a dict")
    return found
