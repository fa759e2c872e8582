"""What users may pass as a policy, checked without importing JAX."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from jrs.errors import InputError, suggestion, whole_number
from jrs.exact.size import Task, check_solvable
from jrs.experiment.scenario import Scenario, check_has_truth
from jrs.files.policy_file import read_policy
from jrs.files.text import PathLike
from jrs.value.multisets import check_multisets

PolicyLike = PathLike | Callable[..., Any]
Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]

LINE_UP = ("equal", "ocba", "kg", "aoap", "two-factor")
NAMES = ("auto", *LINE_UP, "ei", "gcei", "top-two", "halving", "greedy", "exact", "kn")
REWARDS = {"pcs": "pcs", "eoc": "mean"}  # each with the selection rule that is optimal for it
_FOR_TOP = ("auto", "equal", "ocba", "aoap")
_INDEPENDENT = ("gcei", "top-two", "exact", "kn")


class Request(NamedTuple):
    """A policy as asked for: `label` keys its results; `kind` is a built-in name, "function" or "file"."""

    label: str
    kind: str
    detail: Any = None

    def may_be_steered(self, paired: bool) -> bool:
        """Whether a study may overrule it, to test a leader. Not the user's own, or one with a plan.

        OCBA's shares are a plan. Only its paired form leaves room for the leader's extra samples.
        """
        myopic = self.kind in ("auto", "kg", "aoap", "two-factor", "ei", "gcei", "top-two")
        return myopic or (paired and self.kind == "ocba")


class Setting(NamedTuple):
    """What a policy will run on. A study may have no `budget`, and its scenario then holds a stand-in.

    `to_be_sure` is whether the aim is a confidence or a tolerance, rather than the best pick for a budget.
    `paired` is whether the beliefs use common seeds.
    """

    scenario: Scenario
    budget: int | None
    rule: str
    seed: int
    live: bool = False
    to_be_sure: bool = False
    paired: bool = False


def request(policy: PolicyLike, setting: Setting, label: str | None = None) -> Request:
    policy = getattr(policy, "policy", policy)  # a result stands for the policy that it holds
    if callable(policy):
        return Request(label or getattr(policy, "__name__", type(policy).__name__), "function", policy)
    if not isinstance(policy, str | os.PathLike):
        raise InputError(f"a policy is a name, a file or a function, not {type(policy).__name__}")
    text = os.fspath(policy)
    kind, colon, argument = text.partition(":")
    if kind not in NAMES:
        return Request(label or text, "file", _record(text))
    found = Request(label or text, kind, _argument(kind, argument, setting.scenario) if colon else None)
    _check_supported(found, setting)
    return found


def requests(policies: Policies | None, setting: Setting) -> list[Request]:
    if policies is None:
        policies = [name for name in LINE_UP if setting.scenario.top == 1 or name in _FOR_TOP]
    if isinstance(policies, Mapping):
        found = [request(policy, setting, str(label)) for label, policy in policies.items()]
    elif isinstance(policies, Iterable) and not isinstance(policies, str):
        found = [request(policy, setting) for policy in policies]
    else:
        found = [request(policies, setting)]
    if not found:
        raise InputError("there is no policy to compare; name at least one")
    labels = [each.label for each in found]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two policies are named {label!r}; list each once, or name them in a dict")
    return found


def exact_task(setting: Setting) -> Task:
    return Task(setting.scenario, "pcs" if setting.rule == "pcs" else "eoc")


def _check_supported(request: Request, setting: Setting) -> None:
    kind, scenario = request.kind, setting.scenario
    if scenario.top > 1 and kind not in _FOR_TOP:
        raise InputError(f"policy {kind!r} does not support top; choose from {', '.join(_FOR_TOP)}")
    if scenario.correlated and kind in _INDEPENDENT:
        raise InputError(f"policy {kind!r} does not support prior_covariance; try kg")
    if kind == "kn" and not setting.live:
        raise InputError(
            "policy 'kn' decides for itself when to stop, so it is for jrs run, select and Study only"
        )
    fitted = kind == "two-factor" and request.detail is None
    if setting.budget is None and (fitted or kind in ("exact", "halving")):
        raise InputError(f"policy {kind!r} plans by the samples left; give the study a budget")
    if kind == "exact":
        check_solvable(exact_task(setting), keep_policy=True)
    if fitted:
        try:
            check_has_truth(scenario)
        except InputError:
            raise InputError(
                "two-factor fits its weights to a proper prior; give one as the model, or give the weights, "
                "as in two-factor:0.98,0.42"
            ) from None


def _record(path: str) -> dict[str, Any]:
    if not os.path.exists(path):
        hint = "" if path.endswith(".json") else f"; {suggestion(path.partition(':')[0], NAMES)}"
        raise InputError(f"{path!r} is neither a policy nor a file{hint}")
    return read_policy(path)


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
