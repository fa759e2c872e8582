"""From the arguments of a live study, or of advice, to its `Setup`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from jrs.api.grids import Setting
from jrs.api.policies import build, request
from jrs.api.scenarios import ScenarioLike
from jrs.core.axes import Axes
from jrs.core.errors import InputError, duration, suggestion, whole_number
from jrs.core.options import SMOOTH, Options
from jrs.core.user_code import in_precision
from jrs.engine.problem import Problem, keys_of, prior_of
from jrs.engine.scenario import BUILT_IN, MOST_SAMPLES, Scenario, first_samples, mirror_of, model_of
from jrs.inference.choosing import can_pair, parts_of
from jrs.io.scenario_file import read_scenario_keys
from jrs.posteriors import Posterior
from jrs.posteriors.models.base import Model
from jrs.posteriors.negated import Negated
from jrs.study.costs import checked_cost, positive
from jrs.study.running.names import position_of
from jrs.study.setup import Setup
from jrs.study.sources.returned import Unusable
from jrs.study.sources.timed import TIME

ModelLike = ScenarioLike | Mapping[str, Any] | Problem | Posterior
CostLike = float | str | Iterable[float] | Mapping[Any, float]

_DEFAULT = "normal-gamma"
NAMED_MODELS = {"normal": _DEFAULT, _DEFAULT: _DEFAULT, "bernoulli": "bernoulli", SMOOTH: _DEFAULT}
_MOST_PARAMETERS, _FEW_FIRST = 50, 5
_SIZES = ("budget", "initial", "top")


def with_baseline(options: Options, baseline: object, designs: Sequence[object], names: list[str]) -> Options:
    """`baseline` is a design or its name, or None."""
    if baseline is None:
        return options
    if len(names) < 2:
        raise InputError("a baseline needs a rival; give at least two alternatives")
    return replace(options, baseline=position_of(baseline, designs, names, "alternative for the baseline"))


def with_instances(options: Options, count: int | None) -> Options:
    """All designs run them in one order, as they do common seeds."""
    return options if count is None else replace(options, instances=count, common_seeds=True)


def with_costs(options: Options, given: Mapping[str, Any], names: list[str]) -> Options:
    cost, most = checked_cost(given["cost"], names), given["max_cost"]
    if most is None:
        return replace(options, cost=cost)
    if cost is None:
        raise InputError('max_cost needs a cost: a number for each design, the name of an output, or "time"')
    is_time = cost == TIME and not isinstance(most, Real)
    return replace(
        options, cost=cost, max_cost=duration("max_cost", most) if is_time else positive("max_cost", most)
    )


def may_smooth(options: Options, given: Mapping[str, Any]) -> bool:
    """Whether the model is left open, and the other options go with the smooth one."""
    is_free = (
        given["model"] is None and isinstance(given["policy"], str) and given["policy"] in ("auto", "equal")
    )
    return is_free and not (options.quantile or options.dependent or options.instances)


def with_axes(
    options: Options,
    given: Mapping[str, Any],
    designs: Sequence[object],
    names: list[str],
    by_default: bool = False,
) -> Options:
    """Where the designs lie, for the smooth model: by name, or for a grid if the options allow it."""
    is_free, is_named = (
        may_smooth(options, given),
        isinstance(given["model"], str) and given["model"] == SMOOTH,
    )
    if not (is_named or (is_free and (by_default or all(isinstance(each, Setting) for each in designs)))):
        return options
    axes = Axes.of(designs, names)
    if len(axes.varied) > _MOST_PARAMETERS:
        raise InputError(
            f"the smooth model takes at most {_MOST_PARAMETERS} parameters, not {len(axes.varied)}"
        )
    return replace(options, axes=axes if len(axes.varied) else None)


def setup_of(names: list[str], options: Options, given: Mapping[str, Any], may_pair: bool = False) -> Setup:
    """`given` has the model, the policy and the sizes. A size that is None is left to the model.

    If it `may_pair`, it has common seeds wherever its parts can use them.
    """
    source, size = _DEFAULT if given["model"] is None else given["model"], len(names)
    is_named = isinstance(source, str) and source in NAMED_MODELS
    keys: dict[str, Any] = {"model": NAMED_MODELS[source]} if is_named else _keys(source)
    keys |= {key: given[key] for key in _SIZES if given[key] is not None}
    if (budget := keys.get("budget")) is not None:
        options.check_budget(budget := whole_number("budget", budget, 1, MOST_SAMPLES), size)
    initial, room = keys.get("initial"), budget or MOST_SAMPLES
    initial_given = initial is not None
    if options.instances:
        budget = budget and min(budget, options.instances * size)
        first = first_of_list(initial, budget, size, options.instances)
        initial = _affordable(first, options) if initial is None else first
    elif options.axes:  # the budget need not reach every design
        initial = first_samples(initial or 0, 0, budget, size)
    elif is_named and initial is None:
        needed = 2 if keys["model"] == _DEFAULT or options.other_outputs else 0
        usual = _affordable(first_samples(None, needed, budget, size), options)
        keys["initial"] = max(usual, options.samples_for_quantile) if options.quantile else usual
    if needs_few := bool(
        options.instances or options.axes
    ):  # fewer first samples than a scenario would allow
        keys["initial"], room = 2, max(budget or room, 2 * size)
    problem, model = _problem({"alternatives": size, **keys, "budget": room}, options.minimize)
    if problem.alternatives != size:
        raise InputError(f"the model is for {problem.alternatives} alternatives, but there are {size}")
    asked = request(given["policy"], problem)
    options = replace(options, policy=asked.name or "", has_budget=budget is not None, as_study=True)
    options, prior = replace(options, has_initial=initial_given), prior_of(problem, options.has_budget)
    if may_pair and can_pair(options, prior) and options.policy not in ("rinott", "exact"):
        options = replace(options, common_seeds=True)
    parts = parts_of(options, prior, lambda: build(asked, problem, options).policy)
    least = max(prior.fewest_samples, min(problem.initial, 2) if is_named or "seeds" in parts.keeps else 0)
    setup = Setup(names, options, parts, model, prior, budget, problem.initial, least, asked.label)
    setup = setup._replace(has_named_model=is_named)
    _check_on_failure(setup)
    return setup._replace(initial=initial or 0, least=int(not options.axes)) if needs_few else setup


def first_of_list(initial: object, budget: int | None, size: int, instances: int) -> int:
    """The first samples of each design. With instances, one will do."""
    return min(first_samples(initial, 1, budget, size), instances, instances if initial else _FEW_FIRST)


def _affordable(first: int, options: Options) -> int:
    """So many first samples; or fewer, where some may be dear, or to leave the policy half of `max_cost`."""
    first = min(first, _FEW_FIRST) if options.costs_differ else first
    if not options.max_cost or not isinstance(options.cost, tuple):
        return first
    if options.max_cost * (1 + 1e-9) < 2 * (each := sum(options.cost)):
        raise InputError(
            f"max_cost {options.max_cost:g} is below two samples of each; raise it to {2 * each:g}"
        )
    return min(first, max(int(options.max_cost / (2 * each)), 2))


def _problem(keys: dict[str, Any], minimize: bool) -> tuple[Scenario | Problem, Model]:
    """In the sign in which larger is better."""
    if not isinstance(prior := keys.get("model"), Posterior):
        scenario = mirror_of(Scenario(**keys)) if minimize else Scenario(**keys)
        return scenario, model_of(scenario)
    prior, sizes = in_precision(prior, np.float64), {key: keys[key] for key in _SIZES if key in keys}
    problem = Problem(Negated.of(prior) if minimize else prior, truth=np.zeros(prior.count.size), **sizes)
    return problem, Model({}, problem.alternatives)


def _keys(source: ModelLike) -> dict[str, Any]:
    """Those of a scenario. A prior that no scenario describes stands in them as the model."""
    if isinstance(source, Problem):
        return _keys(source.prior) | {
            key: getattr(source, key) for key in _SIZES if key != "initial" or source._has_initial
        }
    if isinstance(source, Posterior):
        return keys_of(source) or {"model": source}
    if isinstance(source, str):
        source = BUILT_IN.get(source, source)
    if isinstance(source, Scenario):
        return source.to_dict()
    if isinstance(source, Mapping):
        return {str(key): value for key, value in source.items()}
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a model is a name, a scenario or its keys, a Problem or a prior, not {type(source).__name__}"
        )
    if not os.path.exists(source):
        raise InputError(
            f"{str(source)!r} is neither a model nor a scenario file; {suggestion(source, NAMED_MODELS)}"
        )
    return read_scenario_keys(source)


def _check_on_failure(setup: Setup) -> None:
    given = setup.options.on_failure
    value = given.get(setup.options.objective or "") if isinstance(given, dict) else given
    try:
        if value is not None:
            setup.sample(value)
    except Unusable as error:
        raise InputError(f"on_failure does not fit the model: {error}") from None
