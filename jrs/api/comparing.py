"""`jrs.compare`."""

from jrs.api.policy_names import Policies, Setting, requests
from jrs.api.scenarios import ScenarioLike, resolve_scenario
from jrs.errors import checked_seed, one_of, whole_number
from jrs.experiment.comparison import Comparison
from jrs.experiment.scenario import check_has_truth

RULES = ("mean", "pcs")
LINE_UP = ("equal", "ocba", "kg", "aoap", "two-factor")
REPLICATIONS = 100_000
_MOST_REPLICATIONS = 4 * 10**9  # each has a 32-bit number


def compare(
    scenario: ScenarioLike = "mid",
    policies: Policies | None = None,
    *,
    replications: int = REPLICATIONS,
    seed: int = 0,
    select: str = "mean",
    budget: int | None = None,
    variance: str | None = None,
) -> Comparison:
    """Runs each policy on the same truths and samples, and reports its PCS and EOC as the budget grows.

    Args:
        scenario: a `Scenario`, a built-in name, or the path of a TOML file.
        policies: names, policy files or functions, in a list, or in a dict that labels them. A function
            takes a posterior and a PRNG key, and returns the index to sample. By default, the paper's five.
        replications: how many times each policy spends the budget.
        seed: with a replication's number, it fixes all that is random in it.
        select: the selection rule: `mean`, the largest posterior mean; or `pcs`, the largest P(best).
        budget, variance: replace the scenario's own.
    """
    checked = resolve_scenario(scenario, budget=budget, variance=variance)
    check_has_truth(checked)
    asked = requests(LINE_UP if policies is None else policies, checked)
    replications = whole_number("replications", replications, 1, _MOST_REPLICATIONS)
    seed, rule = checked_seed(seed), one_of("selection rule", select, RULES)

    from jrs.api.policy_builder import build
    from jrs.experiment.blocks import replicate

    setting = Setting(checked, checked.budget, rule, seed)
    built = {each.label: build(each, setting) for each in asked}
    result = replicate(checked, {name: each.policy for name, each in built.items()}, replications, seed, rule)
    result.notes = [note for each in built.values() for note in each.notes]
    result.warnings = [warning for each in built.values() for warning in each.warnings]
    return result
