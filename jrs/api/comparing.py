"""`jrs.compare`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jrs.api.policies import Policies, build, requests
from jrs.api.scenarios import resolve
from jrs.api.tables import hints_of, is_table, table_problem
from jrs.core.errors import InputError, checked_seed, whole_number
from jrs.core.executors import connected
from jrs.core.pytree import replaced
from jrs.simulate.aim import Aim, checked_rule
from jrs.simulate.comparison import Comparison
from jrs.simulate.problem import Problem, prior_of, problem_of, scenario_of

REPLICATIONS = 100_000
_MOST_REPLICATIONS = 4 * 10**9  # each has a 32-bit number


def compare(
    scenario: Any = "mid",
    policies: Policies | None = None,
    *,
    replications: int = REPLICATIONS,
    seed: int = 0,
    select: str | Callable[..., Any] = "mean",
    budget: int | None = None,
    variance: str | None = None,
    points: int = 21,
    executor: Any = None,
    minimize: bool | None = None,
    by: str | Sequence[str] = (),
    value: str | None = None,
    wide: bool = False,
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    metrics: Mapping[str, Callable[..., Any]] | None = None,
    confidence: float | None = None,
    tolerance: float | None = None,
    common_seeds: bool = False,
    where: Mapping[str, Any] | None = None,
    columns: str | Sequence[str] = (),
    transpose: bool = False,
    pair_by: str | Sequence[str] = (),
) -> Comparison:
    """Runs each policy on the same truths and samples, and reports its PCS and EOC as the budget grows.

    Args:
        scenario: a `Scenario`, a `Problem`, a built-in name, or the path of a TOML file. Or raw samples to
            resample, in any form that `advise` takes; they need a `budget`.
        policies: names, policy files or functions, in a list, or in a dict that labels them. A function
            takes a posterior and a PRNG key, and returns the index to sample. By default, the paper's five.
        replications: how many times each policy spends the budget.
        seed: with a replication's number, it fixes all that is random in it.
        select: the selection rule: `mean`, the largest posterior mean; `pcs`, the largest P(best); or a
            function of a posterior and a key that returns the index, or with `top` so many indices.
        budget, variance: replace the scenario's own.
        points: at how many budgets the selection is scored. Selecting by `pcs` is far faster with few.
        executor: a Dask `Client`, its scheduler's address, or a `concurrent.futures.Executor` to run on.
        minimize, by, value, wide, header, decimal, sheet, where, columns, transpose, pair_by: for raw
            samples, as in `advise`. `pair_by` implies `common_seeds`.
        metrics: by name, functions of the true means, the last posterior and the selection. Each returns
            one number, whose mean is reported.
        confidence: each replication stops as a study would, once it is this sure, or at the budget.
        tolerance: a pick within this of the best counts as right.
        common_seeds: the n-th samples of all alternatives come from one row of a table, or from one key of
            a `Problem`. Beliefs that have no prior use that.
    """
    hints = hints_of(by, value, wide, header, decimal, sheet, where, columns, transpose, pair_by)
    notes, warnings, common_seeds = list[str](), list[str](), bool(hints.pair_by) or common_seeds
    aim = Aim(checked_rule(select), checked_seed(seed)).stopping(confidence, tolerance, common_seeds)
    replications = whole_number("replications", replications, 1, _MOST_REPLICATIONS)
    points = whole_number("points", points, 2, 1000)
    if not isinstance(metrics, Mapping | None):
        raise InputError('metrics must be a dict of names and functions, such as {"spent": spent}')
    if is_table(scenario):
        source, notes, warnings = table_problem(
            scenario, hints._replace(paired=common_seeds), minimize, budget, variance
        )
    elif minimize or any(hints):
        raise InputError("--minimize, --by and their like are for a table of samples, not for a scenario")
    else:
        source = resolve(scenario, budget, variance)
    asked = requests(policies, source)
    problem, unused = problem_of(source), list[str]()
    if common_seeds:
        problem, unused = _with_common_seeds(problem, aim)

    with connected(executor) as pool:
        from jrs.simulate.comparing import replicate

        built = {each.label: build(each, problem, aim) for each in asked}
        ready = {name: each.policy for name, each in built.items()}
        own = {str(name): function for name, function in (metrics or {}).items()}
        result = replicate(problem, ready, replications, aim, points, own, pool)
    result._source = Path(scenario).name if isinstance(scenario, str | Path) else ""
    result.notes = notes + [note for each in built.values() for note in each.notes]
    result.warnings = warnings + unused + [warning for each in built.values() for warning in each.warnings]
    return result


def _with_common_seeds(problem: Problem, aim: Aim) -> tuple[Problem, list[str]]:
    """The problem with common seeds, and a warning if its beliefs cannot use them."""
    world, scenario = problem._world, scenario_of(problem)
    if hasattr(world, "common_seeds"):
        problem = replaced(problem, _world=replaced(world, common_seeds=True))
    elif not (scenario and scenario.noise_correlation):
        raise InputError(
            "common seeds need noise that alternatives share: a table, a Problem, or a scenario with "
            "noise_correlation"
        )
    unused = (
        "The beliefs take no account of common seeds: that needs no prior, and two first samples of each."
    )
    return problem, [unused] * (not aim.pairs(prior_of(problem)))
