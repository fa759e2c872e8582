"""`jrs.compare`."""

from collections.abc import Iterable, Mapping
from contextlib import closing

from jrs.api.policy_names import PolicyLike, Setting, requests
from jrs.api.scenarios import ScenarioLike, resolve_scenario
from jrs.errors import InputError, checked_seed, one_of, whole_number
from jrs.experiment.comparison import Comparison
from jrs.experiment.scenario import check_has_truth
from jrs.progress import progress_bar

RULES = ("mean", "pcs")
LINE_UP = ("equal", "ocba", "kg", "aoap")
REPLICATIONS = 100_000
_MOST_REPLICATIONS = 4 * 10**9  # each has a 32-bit number


def compare(
    scenario: ScenarioLike = "mid",
    policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike] | None = None,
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
        policies: names or functions, in a list, or in a dict that labels them. A function takes a
            posterior and a PRNG key, and returns the index to sample. By default, the paper's line-up.
        replications: how many times each policy spends the budget.
        seed: with a replication's number, it fixes all that is random in it.
        select: the selection rule: `mean`, the largest posterior mean; or `pcs`, the largest P(best).
        budget, variance: replace the scenario's own.
    """
    checked = resolve_scenario(scenario, budget=budget, variance=variance)
    check_has_truth(checked)
    asked = requests(LINE_UP if policies is None else policies)
    replications = whole_number("replications", replications, 1, _MOST_REPLICATIONS)
    seed, rule = checked_seed(seed), one_of("selection rule", select, RULES)

    from jrs.api.policy_builder import build
    from jrs.experiment import blocks

    setting = Setting(checked, checked.budget, rule, seed)
    job = blocks.job_of(checked, [build(each, setting) for each in asked], seed, rule)
    total = None
    with (
        progress_bar("comparing", replications) as advance,
        closing(blocks.tallies(job, replications)) as tallies,
    ):
        for tally in tallies:
            for each, spent in zip(asked, tally.counts.sum(axis=1), strict=True):
                if spent != checked.budget * tally.replications:
                    raise InputError(
                        f"policy {each.label!r} returned an index outside 0 to {checked.alternatives - 1}"
                    )
            total = tally if total is None else total.plus(tally)
            advance(tally.replications)
    assert total is not None
    return Comparison(checked, [each.label for each in asked], job.stops, total, seed, rule)
