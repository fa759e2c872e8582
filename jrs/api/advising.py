"""`jrs.advise`."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jrs.api.policies import PolicyLike, request
from jrs.api.study_rules import ModelLike, rules_for
from jrs.api.tables import hints_of
from jrs.core.errors import InputError, flag, real_number, whole_number
from jrs.files.results.pooled import check_paired
from jrs.files.results.sources import read_results
from jrs.simulate.aim import Aim
from jrs.simulate.problem import prior_of
from jrs.simulate.scenario import MOST_SAMPLES
from jrs.study import advice
from jrs.study.goal import goal_of
from jrs.study.result.choice import Choice


def advise(
    results: Any,
    *,
    minimize: bool | None = None,
    by: str | Sequence[str] = (),
    value: str | None = None,
    paired: bool = False,
    top: int | None = None,
    next: int = 0,
    policy: PolicyLike = "auto",
    model: ModelLike | None = None,
    tolerance: float | None = None,
    wide: bool = False,
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    constraints: Iterable[str] | None = None,
    quantile: float | None = None,
    where: Mapping[str, Any] | None = None,
    columns: str | Sequence[str] = (),
    transpose: bool = False,
    pair_by: str | Sequence[str] = (),
    count: int | None = None,
    spread: str | None = None,
) -> Choice:
    """Which alternative is best, how sure that is, and what to run next, from results in hand.

    Args:
        results: a path, a dict of names to samples, or a pandas or Polars frame; or a list of them,
            which are pooled by name.
        minimize: whether a smaller mean is better. By default only if the file says so.
        by, value: the columns that name the alternatives, and the one that holds the samples.
            `by="file"` makes each file an alternative.
        where: keep only the rows with these entries, as in `{"metric": "accuracy"}`. A list allows several.
        columns: the columns that hold the samples, by name or by a pattern such as `"split*"`.
        transpose: whether each row is an alternative, with a column for each sample.
        pair_by: the columns that tell which rows share a seed, an instance or a fold. It implies `paired`.
        count, spread: for means with spreads: how many samples each is of, and whether ± is "std" or "se".
        paired: whether the samples in a row share random numbers. A journal says so itself.
        next: split so many more samples among the alternatives, by `policy`. If they are paired, the
            result's `next_rows` names their seeds or rows.
        constraints, quantile: as for `select`, where `value` names the objective. By default a journal's own.
        top, model, tolerance: as for `select`. Outputs that are all 0 or 1 get the model "bernoulli".
        wide, header, decimal, sheet: settle what a file leaves open: that each column is an alternative;
            whether the first row holds names; "point" or "comma"; and which sheet of a workbook.

    >>> advise({"a": [3.1, 2.9, 3.4], "b": [2.2, 2.6, 2.0]}).best
    'a'
    """
    hints = hints_of(
        by, value, wide, header, decimal, sheet, where, columns, transpose, pair_by, count, spread
    )
    paired = flag("paired", paired) or bool(hints.pair_by)
    more = whole_number("next", next, 0, MOST_SAMPLES)
    tolerance = real_number("tolerance", 0 if tolerance is None else tolerance, 0)
    goal = goal_of(value, constraints, quantile)
    found = read_results(results, hints._replace(paired=paired, outputs=goal.constrained))
    found.warnings = found.doubts(minimize)
    stated = found.stated
    goal = goal_of(
        found.objective,
        stated.get("constraints") if constraints is None else list(map(str, goal.constraints)),
        stated.get("quantile") if quantile is None else quantile,
    )
    if paired:
        check_paired(found)
    size, taken = len(found.names), int(found.summaries().size.sum())
    rules = rules_for(
        "bernoulli" if model is None and found.binary and not goal.quantile else model,
        found.names,
        Aim(tolerance=tolerance, common_seeds=bool(found.rows)),
        goal,
        minimize=bool(found.minimize) if minimize is None else flag("minimize", minimize),
        budget=min(max(taken + more, max(goal.samples_to_reach, 2) * size), MOST_SAMPLES),
        initial=2,
        top=top,
    )
    name = rules.scenario.model
    if not rules.model.described:
        raise InputError(f"advise does not take the {name} model; add the results to a jrs.Study instead")
    if rules.model.support and not found.binary:
        raise InputError(f"the {name} model needs counts, or samples that are all 0 or 1")
    if paired and not rules.aim.pairs(prior_of(rules.scenario)):
        raise InputError("--paired judges by the rows alone, and does not support a model with a prior")
    asked = request(policy, rules.scenario)
    rules = dataclasses.replace(rules, policy=asked.label)

    from jrs.api.study_beliefs import campaign_for

    return advice.advise(campaign_for(rules, asked), found, more)
