"""`jrs.compare`."""

from collections.abc import Sequence
from typing import Any

from jrs.api.policy_names import Policies, Setting, requests
from jrs.api.scenarios import resolve_scenario
from jrs.api.tables import hints_of, is_table, table_scenario
from jrs.errors import InputError, checked_seed, one_of, whole_number
from jrs.executors import connected
from jrs.experiment.comparison import Comparison
from jrs.experiment.scenario import check_has_truth

RULES = ("mean", "pcs")
REPLICATIONS = 100_000
_MOST_REPLICATIONS = 4 * 10**9  # each has a 32-bit number


def compare(
    scenario: Any = "mid",
    policies: Policies | None = None,
    *,
    replications: int = REPLICATIONS,
    seed: int = 0,
    select: str = "mean",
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
) -> Comparison:
    """Runs each policy on the same truths and samples, and reports its PCS and EOC as the budget grows.

    Args:
        scenario: a `Scenario`, a built-in name, or the path of a TOML file. Or raw samples to
            resample, in any form that `advise` takes; they need a `budget`.
        policies: names, policy files or functions, in a list, or in a dict that labels them. A function
            takes a posterior and a PRNG key, and returns the index to sample. By default, the paper's five.
        replications: how many times each policy spends the budget.
        seed: with a replication's number, it fixes all that is random in it.
        select: the selection rule: `mean`, the largest posterior mean; or `pcs`, the largest P(best).
        budget, variance: replace the scenario's own.
        points: at how many budgets the selection is scored. Selecting by `pcs` is far faster with few.
        executor: a Dask `Client`, its scheduler's address, or a `concurrent.futures.Executor` to run on.
        minimize, by, value, wide, header, decimal, sheet: for raw samples, as in `advise`.
    """
    hints, notes = hints_of(by, value, wide, header, decimal, sheet), list[str]()
    if is_table(scenario):
        checked, notes = table_scenario(scenario, hints, minimize, budget, variance)
    elif minimize or any(hints):
        raise InputError("--minimize, --by and their like are for a table of samples, not for a scenario")
    else:
        checked = resolve_scenario(scenario, budget=budget, variance=variance)
    check_has_truth(checked)
    replications = whole_number("replications", replications, 1, _MOST_REPLICATIONS)
    points = whole_number("points", points, 2, 1000)
    seed, rule = checked_seed(seed), one_of("selection rule", select, RULES)
    if rule == "pcs" and checked.top > 1:
        raise InputError("the selection rule pcs does not support top; select by mean")
    setting = Setting(checked, checked.budget, rule, seed)
    asked = requests(policies, setting)

    with connected(executor) as where:
        from jrs.api.policy_builder import build
        from jrs.experiment.replication import replicate

        built = {each.label: build(each, setting) for each in asked}
        bound = {name: each.policy for name, each in built.items()}
        result = replicate(checked, bound, replications, seed, rule, points, where)
    result.notes = notes + [note for each in built.values() for note in each.notes]
    result.warnings = [warning for each in built.values() for warning in each.warnings]
    return result
