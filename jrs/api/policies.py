"""`jrs.policy` and `jrs.load_policy`; and from whatever a user passes as a policy to one that can run."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from jrs.api.policy_table import LINE_UP, POLICIES, AnyProblem, Built, check_builds, numbers_in, without_base
from jrs.api.scenarios import ScenarioLike, resolve
from jrs.core.errors import InputError, suggestion
from jrs.core.options import Options
from jrs.core.pytree import register_trees, replaced
from jrs.core.user_code import UserFunction
from jrs.engine.problem import Problem, prior_of, record_of, scenario_of
from jrs.engine.scenario import Scenario, model_of
from jrs.io.params import params_in
from jrs.io.policy_file import read_policy
from jrs.io.text import PathLike
from jrs.policies.base import Policy
from jrs.policies.custom import Custom
from jrs.policies.equal import Equal
from jrs.policies.look_ahead import WithParams
from jrs.policies.network import Network
from jrs.policies.public import PublicPolicy
from jrs.policies.rollout import RollingOut
from jrs.policies.value_function import FEATURES, ValueFunction, by_stages

PolicyLike = PathLike | Callable[..., Any]
Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]


class Request(NamedTuple):
    """A policy as asked for, under the `label` that keys its results: by `name`, `record` or `function`."""

    label: str
    name: str | None = None
    record: dict[str, Any] | None = None
    function: Any = None
    base: "Request | None" = None  # of a rollout


def policy(
    name: PolicyLike, scenario: "ScenarioLike | Problem | None" = None, *, base: PolicyLike | None = None
) -> PublicPolicy:
    """A built-in policy, or the one in a file, as a pure function of a posterior and a PRNG key.

    Its method `scores` gives a score for each alternative. It is a pytree.

    Args:
        scenario: for a policy that needs the budget or `top`, or is fitted or solved for one problem.
        base: for "rollout": the policy to improve on. It may be a function of your own.

    >>> import jax, jrs
    >>> int(policy("kg")(jrs.priors.normal([0, 0], std=[1, 3]), jax.random.key(0)))
    1
    """
    register_trees()
    source = None if scenario is None else resolve(scenario)
    asked = request(name, source)
    if base is not None:
        if not (asked.name or "").startswith("rollout") or asked.base:
            raise InputError('base is for the policy "rollout", in place of one in its name')
        asked = asked._replace(base=request(base, source))
    built = build(asked, source, Options()).policy
    if source is None:
        return PublicPolicy(built, asked.label, asked.name is not None and base is None)
    built = built.suited_to(prior_of(source))
    return PublicPolicy(built, asked.label, False, source.top, float(source.budget), float(source.initial))


def load_policy(
    path: PathLike, *, functions: Mapping[str, Callable[..., Any]] | None = None, like: Any = None
) -> Policy:
    """The policy in a file. One that was fitted with `params` has them as an attribute.

    Args:
        functions: by name, any of your own that the file refers to.
        like: params of the same form, if they hold other classes than dicts, lists and tuples.
    """
    register_trees()
    functions = functions or {}
    return _from_record(read_policy(path, functions), functions, like)


def request(given: Any, source: AnyProblem | None, label: str | None = None) -> Request:
    """All the checks that take no time."""
    if isinstance(given, PublicPolicy):
        label, given = label or given._name, given._name if given._is_built_in else given
    given = getattr(given, "policy", given)  # a result stands for the policy that it holds
    if callable(given):
        return Request(label or getattr(given, "__name__", type(given).__name__), function=given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a policy is a name, a file or a function, not {type(given).__name__}")
    text = os.fspath(given)
    name = text.partition(":")[0]
    if name not in POLICIES:
        if not os.path.exists(text):
            hint = "" if text.endswith(".json") else f"; {suggestion(name, POLICIES)}"
            raise InputError(f"{text!r} is neither a policy nor a file{hint}")
        return Request(label or text, record=read_policy(text))
    label, (text, base) = label or text, without_base(text)
    numbers_in(text)
    if source is not None and source.top > 1 and not POLICIES[name].top:
        others = ", ".join(name for name, entry in POLICIES.items() if entry.top)
        raise InputError(f"policy {name!r} does not support top; choose from {others}")
    correlated = source.prior.correlated if isinstance(source, Problem) else source and source.correlated
    if correlated and not POLICIES[name].covariance:
        raise InputError(f"policy {name!r} does not support prior_covariance; try kg")
    scenario = source and scenario_of(source)
    if scenario and model_of(scenario).support and not POLICIES[name].listed_outcomes:
        raise InputError(f"{name} is for normal outputs, and does not support the {scenario.model} model")
    return Request(label, text, base=request(base, source) if base else None)


def requests(policies: Policies | None, source: AnyProblem) -> list[Request]:
    if policies is None:
        policies = [name for name in LINE_UP if source.top == 1 or POLICIES[name].top]
    if isinstance(policies, Mapping):
        found = [request(each, source, str(label)) for label, each in policies.items()]
    elif isinstance(policies, Iterable) and not isinstance(policies, str):
        found = [request(each, source) for each in policies]
    else:
        found = [request(policies, source)]
    if not found:
        raise InputError("there is no policy to compare; name at least one")
    labels = [each.label for each in found]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two policies are named {label!r}; list each once, or name them in a dict")
    return found


def build(asked: Request, source: AnyProblem | None, options: Options) -> Built:
    """The policy, checked against what it will run on. It may have to be fitted or solved first."""
    if asked.name is not None:
        built = _by_name(asked.label, asked.name, source, options)
        if asked.base and isinstance(built.policy, RollingOut):
            base = build(asked.base, source, options)
            built = base._replace(policy=replaced(built.policy, base=base.policy))
    elif asked.record is not None:
        other = source is not None and not _is_for(asked.record["scenario"], source)
        warning = f"{asked.label} was made for another scenario, and may do badly in this one."
        built = Built(_from_record(asked.record, {}), warnings=[warning] if other else [])
    elif isinstance(asked.function, ValueFunction):
        built = Built(asked.function.look_ahead())
    elif isinstance(asked.function, Policy):
        built = Built(asked.function)
    else:
        built = Built(Custom(UserFunction.of(asked.function, f"policy {asked.label!r}")))
    if source is not None:
        built.policy.check(prior_of(source, options.has_budget))
    return built


def _by_name(label: str, text: str, source: AnyProblem | None, options: Options) -> Built:
    make = POLICIES[text.partition(":")[0]].make
    check_builds(text)
    if source is not None and source.alternatives == 1:
        return Built(Equal())
    made = make() if isinstance(make, type) else make(source, options, numbers_in(text))
    if isinstance(made, Policy):
        return Built(made)
    return Built(
        made.policy,
        [f"{label} {each}" for each in made.notes],
        [f"{label}: {each}" for each in made.warnings],
    )


def _from_record(
    record: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]], like: Any = None
) -> Policy:
    def resolved(entry: Any) -> Any:
        return functions[entry["function"]] if isinstance(entry, dict) else FEATURES.get(entry, entry)

    if record["kind"] == "network":
        return Network.of(record, map(resolved, record["inputs"]))
    if record["kind"] == "params":
        return WithParams.of(resolved(record["value"]), params_in(record["params"], like))
    ends, weights = zip(*((stage["step"], stage["weights"]) for stage in record["stages"]), strict=True)
    features, activation = map(resolved, record["features"]), resolved(record["activation"])
    average = record.get("average", False)
    value = ValueFunction(features, activation=activation, weights=weights[-1], average=average)
    return by_stages(value, ends, weights)


def _is_for(keys: Any, source: AnyProblem) -> bool:
    try:
        return "family" in keys or keys == record_of(source) or Scenario(**keys) == scenario_of(source)
    except (InputError, TypeError):
        return False
