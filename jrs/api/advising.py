"""`jrs.advise`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jrs.api.calls import call_of
from jrs.api.policies import PolicyLike
from jrs.api.policy_table import check_builds
from jrs.api.setups import ModelLike, setup_of, with_axes, with_baseline, with_instances
from jrs.api.tables import hints_of, read_for
from jrs.core.axes import Axes, completed
from jrs.core.errors import InputError, flag, whole_number
from jrs.core.options import SMOOTH, Options
from jrs.core.results import Results
from jrs.engine.scenario import MOST_SAMPLES
from jrs.io.results.pooled import check_paired
from jrs.report.choice import advice
from jrs.report.choice.choice import Choice
from jrs.report.text import counted
from jrs.study.instances import checked_count
from jrs.study.live import LiveStudy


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
    tolerance: float | str | Mapping[str, float | str] | None = None,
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
    count: int | str | None = None,
    spread: str | None = None,
    objectives: Mapping[str, str] | None = None,
    baseline: Any = None,
    dependent: bool | None = None,
    warmup: int = 0,
    trials: int | str | Sequence[str] = (),
    successes: str | None = None,
    per: str | None = None,
    ignore: str | Sequence[str] = (),
    instances: int | None = None,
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
            An alternative's repeats within one of those are averaged.
        count: how many samples each row stands for: a column, or for means with spreads, a number.
        spread: what the spread of a mean is: "std", "se", or half of an interval, as in "95%".
        trials, successes: the columns of counts. Several columns of trials are added up, and one number
            serves for all rows. Successes may be rates.
        per: divide each sample by this column, such as the size of its batch.
        ignore: columns that have no bearing on the samples.
        paired: whether the samples in a row share random numbers. A journal says so itself.
        next, policy: split so many more samples among the alternatives, by that policy. If they are paired,
            the result's `next_rows` names their seeds or rows.
        objectives, constraints, quantile: as for `select`, where `value` names a single objective.
            By default a journal's own.
        top, model, tolerance: as for `select`. Outputs that are all 0 or 1 get the model "bernoulli".
            The model "smooth" also judges the combinations of the parameters that have not been run.
        baseline, dependent, warmup: as for `select`. Rows are taken to be in the order in which they
            were run, unless they seem sorted.
        instances: the rows are a random draw from a list of so many, and the best design has the best mean
            over that list. It implies `paired`. By default a journal's own.
        wide, header, decimal, sheet: settle what a file leaves open: that each column is an alternative;
            whether the first row holds names; "point" or "comma"; and which sheet of a workbook.

    >>> advise({"a": [3.1, 2.9, 3.4], "b": [2.2, 2.6, 2.0]}).best
    'a'
    """
    given = dict(locals())
    hints, options = hints_of(given), Options.of(given)
    paired, more = flag("paired", paired) or bool(hints.pair_by), whole_number("next", next, 0, MOST_SAMPLES)
    instances = None if instances is None else checked_count(instances)
    paired = paired or instances is not None
    check_builds(policy)
    found = read_for(results, hints._replace(paired=paired), options, minimize)
    if options.warmup:
        found = found.between(options.warmup)
        if not len(found.data.owner):
            raise InputError(f"--warmup {options.warmup:,} leaves no samples; give a smaller one")
        found.reading.append(f"Left out the first {options.warmup:,} of each, as a warm-up.")
    if options.dependent:
        found.raw("--dependent")
    if paired and (found.rows or not hints.pair_by):
        check_paired(found)
    given |= {"constraints": constraints and list(map(str, options.constraints))}
    call = call_of(advise, given)
    stated = found.stated | {"common_seeds": bool(found.rows), "time": found.timed}
    if not (objectives or stated.get("objectives")):
        stated |= {"minimize": found.minimize, "objective": found.objective}
    options = Options.of(given | {key: value for key, value in stated.items() if given.get(key) is None})
    options = with_instances(options, instances or stated.get("instances"))
    if options.instances and (rows := len(np.unique(found.raw("--instances").row))) > options.instances:
        raise InputError(
            f"the results have {rows:,} rows, which is more than --instances {options.instances:,}"
        )
    if isinstance(model, str) and model == SMOOTH and not found.stated and found.summaries().size.all():
        found = _with_the_rest(found)
    is_of_grid = found.smooth and Axes.if_any(found.names, found.names) is not None
    options = with_axes(options, given, found.names, found.names, is_of_grid)
    options = with_baseline(options, baseline, found.names, found.names)
    taken, least = int(found.summaries().size.sum()), max(options.samples_for_quantile, 2) * len(found.names)
    if (
        model is None
        and found.binary
        and not (options.quantile or options.objectives or options.axes or options.instances)
    ):
        given["model"] = "bernoulli"
    sizes = {"budget": min(max(taken + more, least), MOST_SAMPLES), "initial": 0 if options.axes else 2}
    setup = setup_of(found.names, options, given | sizes)
    if not setup.model.described:
        raise InputError(
            f"advise does not take the {setup.model.name} model; add the results to a jrs.Study instead"
        )
    if setup.model.support and not found.binary:
        raise InputError(f"the {setup.model.name} model needs counts, or samples that are all 0 or 1")
    if paired and not setup.prior.says_nothing:
        raise InputError("--paired judges by the rows alone, and does not support a model with a prior")
    return advice.advise(LiveStudy(setup._replace(call=call)), found, more)


def _with_the_rest(found: Results) -> Results:
    """With the designs of the grid that have not been run."""
    if not (rest := completed(found.names)):
        return found
    said = f"Added {counted(len(rest), 'other combination')} of the levels, as designs not yet run."
    return replace(found, names=[*found.names, *rest], reading=[*found.reading, said])
