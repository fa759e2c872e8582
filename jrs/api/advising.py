"""`jrs.advise`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jrs.api.calls import call_of
from jrs.api.journals import result_of, study_in
from jrs.api.policies import PolicyLike
from jrs.api.policy_table import check_builds
from jrs.api.setups import ModelLike, may_smooth, setup_of, spec_of
from jrs.api.tables import hints_of, read_for
from jrs.core.axes import Axes, completed
from jrs.core.errors import MOST_SAMPLES, InputError, flag, whole_number
from jrs.core.options import SMOOTH, Options
from jrs.core.results import Results
from jrs.core.spec import StudySpec
from jrs.io.results.pooled import check_paired
from jrs.report.choice import advice
from jrs.report.choice.choice import Choice
from jrs.report.text import counted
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
    on_failure: float | str | Mapping[str, float] | None = None,
) -> Choice:
    """Which alternative is best, how sure that is, and what to run next, from results in hand.

    Args:
        results: a path, a dict of names to samples, or a pandas or Polars frame; or a list of them,
            which are pooled by name. A journal on its own gives its study's result, unless an option
            changes the question.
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
        on_failure: what a gap among an alternative's samples means: "skip" if it says nothing, or else the
            value that it stands for. Until you say, a pick with more gaps than a rival has no probability.
        wide, header, decimal, sheet: settle what a file leaves open: that each column is an alternative;
            whether the first row holds names; "point" or "comma"; and which sheet of a workbook.

    >>> advise({"a": [3.1, 2.9, 3.4], "b": [2.2, 2.6, 2.0]}).best
    'a'
    """
    given = dict(locals())
    hints, asked = hints_of(given), StudySpec().given(given, "policy", "model", "baseline")
    paired = flag("paired", paired) or bool(hints.pair_by or instances)
    more = whole_number("next", next, 0, MOST_SAMPLES)
    check_builds(policy)
    found = read_for(results, hints._replace(paired=paired), Options.of(asked), minimize)
    if asked.warmup:
        found = found.between(asked.warmup)
        if not len(found.data.owner):
            raise InputError(f"--warmup {asked.warmup:,} leaves no samples; give a smaller one")
        found.reading.append(f"Left out the first {asked.warmup:,} of each, as a warm-up.")
    if asked.dependent:
        found.raw("--dependent")
    if paired and (found.rows or not hints.pair_by):
        check_paired(found)
    if asked.instances and (rows := len(np.unique(found.raw("--instances").row))) > instances:  # type: ignore[operator]
        raise InputError(f"the results have {rows:,} rows, which is more than --instances {instances:,}")
    given |= {"constraints": None if constraints is None else asked.constraints}
    if found.journal and not asked.warmup:
        return replace(
            _of_journal(found, given, paired, more),
            journal=results if isinstance(results, str | os.PathLike) else None,
        )
    if isinstance(model, str) and model == SMOOTH and not found.stated and found.summaries().size.all():
        found = _with_the_rest(found)
    return _of_tables(found, given, paired, more)


def _of_journal(found: Results, given: Mapping[str, Any], paired: bool, more: int) -> Choice:
    """By its own spec. Limits and a policy were for its own question, and so go if that changes."""
    own, policy = found.journal.header.spec, given["policy"]
    spec, prior = spec_of({**given, "warmup": None}, found.names, found.names, _stated(own, found, given))
    spec = spec.replace(
        common_seeds=own.common_seeds or paired, instances=given["instances"] or own.instances
    )
    if spec.objectives and isinstance(spec.on_failure, float):
        spec = spec.replace(on_failure=None)
    free = spec.replace(budget=None, max_cost=None, policy="auto")
    spec = (spec if spec == own else free).replace(call=call_of(advise, given))
    study = study_in(found.journal, spec, prior=prior)
    choice = result_of(study, found.journal)
    if more:
        budget = min(max(study.ledger.settled + more, study.setup.initial * len(found.names)), MOST_SAMPLES)
        study = study_in(found.journal, free.replace(budget=budget, confidence=None), policy, prior)
    return advice.with_next(choice, study, found, more)


def _stated(spec: StudySpec, found: Results, given: Mapping[str, Any]) -> StudySpec:
    """With what the sources say of the objective that was read."""
    spec = spec.replace(**found.stated, time=found.timed or (spec.time and bool(spec.objective)))
    if given["objectives"] or spec.objectives:
        return spec
    return spec.replace(minimize=bool(found.minimize), objective=found.objective)


def _of_tables(found: Results, given: Mapping[str, Any], paired: bool, more: int) -> Choice:
    stated = _stated(StudySpec(common_seeds=bool(found.rows)), found, given)
    if stated.objectives:
        stated = stated.given({"objectives": stated.objectives})
    spec, prior = spec_of(given, found.names, found.names, stated)
    spec = spec.replace(instances=given["instances"] or spec.instances, call=call_of(advise, given))
    if found.smooth and may_smooth(spec, given["policy"]) and Axes.if_any(found.names, found.names):
        spec = spec.replace(model=SMOOTH)
    if spec.model is None and found.binary and not (spec.quantile or spec.objectives or spec.instances):
        spec = spec.replace(model="bernoulli")
    taken, least = (
        int(found.summaries().size.sum()),
        max(Options.of(spec).samples_for_quantile, 2) * len(found.names),
    )
    spec = spec.replace(
        budget=min(max(taken + more, least), MOST_SAMPLES), initial=0 if spec.model == SMOOTH else 2
    )
    setup = setup_of(spec, found.names, given["policy"], prior)
    if not setup.model.described:
        raise InputError(
            f"advise does not take the {setup.model.name} model; add the results to a jrs.Study instead"
        )
    if setup.model.support and not found.binary:
        raise InputError(f"the {setup.model.name} model needs counts, or samples that are all 0 or 1")
    if paired and not setup.prior.says_nothing:
        raise InputError("--paired judges by the rows alone, and does not support a model with a prior")
    return advice.advise(LiveStudy(setup), found, more)


def _with_the_rest(found: Results) -> Results:
    """With the designs of the grid that have not been run."""
    if not (rest := completed(found.names)):
        return found
    said = f"Added {counted(len(rest), 'other combination')} of the levels, as designs not yet run."
    return replace(found, names=[*found.names, *rest], reading=[*found.reading, said])
