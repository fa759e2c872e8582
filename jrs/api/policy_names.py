"""What users may pass as a policy, checked without importing JAX."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from jrs.errors import InputError, suggestion, whole_number
from jrs.experiment.scenario import Scenario
from jrs.files.policy_file import functions_in, how_to_supply, read_policy
from jrs.files.text import PathLike
from jrs.value.multisets import check_multisets

PolicyLike = PathLike | Callable[..., Any]
Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]

NAMES = ("auto", "equal", "ocba", "kg", "aoap", "two-factor", "exact")


class Request(NamedTuple):
    """A policy as asked for: `label` keys its results; `kind` is a built-in name, "function" or "file"."""

    label: str
    kind: str
    detail: Any = None


class Setting(NamedTuple):
    """What a policy will run on. A study may have no `budget`, and its scenario then holds a stand-in."""

    scenario: Scenario
    budget: int | None
    rule: str
    seed: int


def request(policy: PolicyLike, scenario: Scenario, label: str | None = None) -> Request:
    policy = getattr(policy, "policy", policy)  # a result stands for the policy that it holds
    if callable(policy):
        return Request(label or getattr(policy, "__name__", type(policy).__name__), "function", policy)
    if not isinstance(policy, str | os.PathLike):
        raise InputError(f"a policy is a name, a file or a function, not {type(policy).__name__}")
    text = os.fspath(policy)
    kind, colon, argument = text.partition(":")
    if kind not in NAMES:
        return Request(label or text, "file", _record(text))
    return Request(label or text, kind, _argument(kind, argument, scenario) if colon else None)


def requests(policies: Policies, scenario: Scenario) -> list[Request]:
    if isinstance(policies, Mapping):
        found = [request(policy, scenario, str(label)) for label, policy in policies.items()]
    elif isinstance(policies, Iterable) and not isinstance(policies, str):
        found = [request(policy, scenario) for policy in policies]
    else:
        found = [request(policies, scenario)]
    if not found:
        raise InputError("there is no policy to compare; name at least one")
    labels = [each.label for each in found]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two policies are named {label!r}; list each once, or name them in a dict")
    return found


def _record(path: str) -> dict[str, Any]:
    if not os.path.exists(path):
        hint = "" if path.endswith(".json") else f"; {suggestion(path.partition(':')[0], NAMES)}"
        raise InputError(f"{path!r} is neither a policy nor a file{hint}")
    record = read_policy(path)
    if needed := functions_in(record):
        raise InputError(f"{path} needs your own {', '.join(needed)}; {how_to_supply(path, needed)}")
    return record


def _argument(kind: str, text: str, scenario: Scenario) -> Any:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if kind == "aoap" and len(numbers) == 1:
        steps = whole_number("the steps of aoap", numbers[0], 1, 1000)
        check_multisets(scenario.alternatives, steps)
        return steps
    if kind == "two-factor" and len(numbers) == 2 and all(map(math.isfinite, numbers)):
        return numbers
    example = {"aoap": "aoap:3", "two-factor": "two-factor:0.98,0.42"}.get(kind, kind)
    raise InputError(f"cannot read the policy {f'{kind}:{text}'!r}; write it like {example}")
