"""From a checked request to a policy, bound to the problem that it will run on."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jrs.api.policy_names import Request, Setting, exact_task
from jrs.errors import InputError
from jrs.experiment.scenario import Scenario
from jrs.files.policy_file import read_policy
from jrs.files.text import PathLike
from jrs.policies.aoap import Aoap
from jrs.policies.base import Frame, Policy
from jrs.policies.custom import custom
from jrs.policies.duel import Duel
from jrs.policies.ei import ExpectedImprovement
from jrs.policies.equal import Equal
from jrs.policies.gcei import Gcei
from jrs.policies.greedy import Greedy
from jrs.policies.halving import Halving
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.look_ahead import LookAhead
from jrs.policies.network import Network
from jrs.policies.ocba import Ocba
from jrs.policies.top_two import TopTwo
from jrs.value.function import FEATURES, ValueFunction

_MANY = 50
_PLAIN: dict[str, Policy] = {
    "equal": Equal(),
    "kg": KnowledgeGradient(),
    "aoap": Aoap(),
    "ei": ExpectedImprovement(),
    "gcei": Gcei(),
    "top-two": TopTwo(),
    "halving": Halving(),
    "greedy": Greedy(),
    "kn": Equal(),  # in turn, among the survivors that its campaign keeps
}


class Built(NamedTuple):
    policy: Policy
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def load_policy(path: PathLike, *, functions: Mapping[str, Callable[..., Any]] | None = None) -> Policy:
    """The policy in a file. `functions` supplies, by name, any of your own that the file refers to."""
    functions = functions or {}
    return _from_record(read_policy(path, functions), functions)


def build(request: Request, setting: Setting) -> Built:
    scenario = setting.scenario
    built = _unbound(request, setting)
    return built._replace(
        policy=built.policy.bound(
            Frame(scenario.alternatives, scenario.initial, setting.budget, scenario.top, scenario.correlated)
        )
    )


def _unbound(request: Request, setting: Setting) -> Built:
    label, kind, detail = request
    if kind == "function":
        detail = detail.look_ahead() if isinstance(detail, ValueFunction) else detail
        return Built(detail if isinstance(detail, Policy) else custom(detail, label))
    if kind == "file":
        return Built(_from_record(detail, {}), warnings=_other_scenario(request, setting.scenario))
    if setting.scenario.alternatives == 1:
        return Built(Equal())
    if kind == "two-factor":
        return Built(ValueFunction(weights=detail).look_ahead()) if detail else _fitted(label, setting)
    if kind == "exact":
        return Built(_solved(setting))
    if kind == "ocba":
        return Built(Ocba(paired=setting.paired))
    if kind == "aoap" and detail not in (None, 1):
        return Built(ValueFunction([FEATURES["gap"]]).look_ahead(detail))
    return Built(_favoured(setting) if kind == "auto" else _PLAIN[kind])


def _favoured(setting: Setting) -> Policy:
    """By the measurements in the manual's page on policies."""
    scenario = setting.scenario
    student = scenario.model == "normal-gamma" or setting.paired
    if student and setting.to_be_sure:
        return Gcei(favour=2, top=scenario.top)  # most wrong stops come from a lucky leader
    if scenario.top > 1:
        return Aoap()
    if scenario.alternatives >= _MANY and (
        student or (scenario.model == "normal" and not scenario.correlated)
    ):
        return Gcei()
    return Duel() if student else KnowledgeGradient()


def _fitted(label: str, setting: Setting) -> Built:
    from jrs.learn import gmcl

    fit = gmcl.fit(setting.scenario, ValueFunction(), gmcl.Recipe(), setting.scenario.budget, setting.seed)
    weights = ", ".join(f"{weight:.3g}" for weight in fit.weights)
    return Built(
        fit.policy,
        [f"{label} uses weights fitted here: {weights}."],
        [f"{label}: {each}" for each in fit.warnings],
    )


def _solved(setting: Setting) -> Policy:
    from jrs.exact.policy import exact_policy

    return exact_policy(exact_task(setting))


def _from_record(record: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]) -> Policy:
    def resolved(entry: Any) -> Any:
        return functions[entry["function"]] if isinstance(entry, dict) else FEATURES.get(entry, entry)

    if record["kind"] == "network":
        layers = {name: np.array(weights, float) for name, weights in record["layers"].items()}
        return Network(layers, tuple(map(resolved, record["inputs"])))
    ends, weights = zip(*((stage["step"], stage["weights"]) for stage in record["stages"]), strict=True)
    features, activation = map(resolved, record["features"]), resolved(record["activation"])
    value = ValueFunction(features, activation=activation, weights=weights[-1])
    if len(ends) == 1:
        return LookAhead(value)
    return LookAhead(value, 1, np.array(ends, np.int32), np.array(weights, float))


def _other_scenario(request: Request, scenario: Scenario) -> list[str]:
    try:
        same = Scenario(**request.detail["scenario"]) == scenario
    except (InputError, TypeError):
        same = False
    return [] if same else [f"{request.label} was made for another scenario, and may do badly in this one."]
