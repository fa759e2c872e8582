"""`jrs.select`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from jrs.api.grids import note_if_levels
from jrs.api.policies import PolicyLike
from jrs.api.sessions import Session
from jrs.api.setups import CostLike, ModelLike
from jrs.core.errors import InputError, flag
from jrs.io.text import PathLike
from jrs.report.choice.choice import Choice
from jrs.study import runner
from jrs.study.setup import Setup
from jrs.study.sources.base import Simulator


def select(
    simulate: Simulator | Sequence[PathLike],
    designs: Iterable[Any],
    *,
    budget: int | None = None,
    minimize: bool = False,
    seed: int | None = None,
    names: Iterable[str] | None = None,
    policy: PolicyLike = "auto",
    model: ModelLike | None = None,
    initial: int | None = None,
    confidence: float | None = None,
    tolerance: float | str | Mapping[str, float | str] | None = None,
    top: int | None = None,
    common_seeds: bool | None = None,
    journal: PathLike | None = None,
    workers: int | None = None,
    executor: Any = None,
    timeout: float | str | timedelta | None = None,
    objective: str | None = None,
    constraints: Iterable[str] = (),
    quantile: float | None = None,
    on_failure: float | str | Mapping[str, float] | None = None,
    time_limit: float | str | timedelta | None = None,
    batch: int | None = None,
    time: bool = False,
    objectives: Mapping[str, str] | None = None,
    baseline: Any = None,
    dependent: bool | None = None,
    warmup: int = 0,
    instances: Iterable[Any] | int | None = None,
    cost: CostLike | None = None,
    max_cost: float | str | None = None,
    same_simulator: bool = False,
) -> Choice:
    """Spends `budget` samples where they best tell the designs apart, and selects the best.

    Args:
        simulate: `simulate(design, seed)` returns one sample: a number, or a dict of outputs. `seed` is
            an int in [0, 2**31). It may be an `async def`. Or a command as a list of arguments, in which
            {alternative} and {seed} are filled in, and so is each key of a design that is a dict.
        designs: any objects, in a list; or in a dict that names them; or the rows of a data frame.
        budget: the most samples to take, failures included.
        minimize: whether a smaller mean is better.
        seed: fixes every sample's seed and every tie-break. By default the journal's, or 0.
        names: one for each design. By default, a text form of the design.
        policy: a name, a policy file, or a function of the posterior and a PRNG key.
        model: by default, normal outputs with unknown means and variances. Or "bernoulli"; or a prior
            and noise of your own: a scenario, a dict of its keys, a file, a `Problem` or its prior.
            Or "smooth", which learns across designs that are dicts; that is the default for `grid`.
        initial: the first samples of each design. By default ten, or fewer if the budget is small.
            It is five with instances or unequal costs, and none with the smooth model.
        confidence: stop once the `risk` of a wrong answer is at most one less this. Without `initial` or a
            prior, the pick also needs enough samples to show a rare bad outcome: 59 at 0.95.
        tolerance: count any design within this of the best as right. It may be a dict, by objective.
            A percent, as in "2%", is of the baseline's mean, or else the pick's.
            With policy "kn", the guarantee has this confidence, by default 0.95, and this tolerance.
        top: select the best so many. By default 1.
        common_seeds: give the n-th samples of all designs the same seed, and compare the designs seed by
            seed. That is the default, but for `batch`, a prior, `rinott`, or a journal begun without them.
        journal: a file that gets each sample before it counts. The same call resumes from it.
            Without one, a study that is cut short leaves its samples in a spare journal, and says where.
        workers: how many samples to run at once, in local processes, on an event loop or on `executor`.
        executor: a `concurrent.futures.Executor` or a Dask `Client` to run them on.
        timeout: the seconds after which a call is ended, as a failure. A plain function then runs in
            another process.
        objective: the output to optimise, where a sample has several.
        objectives: several outputs that trade off, as in {"cost": "min", "gain": "max"}. The selection is
            then the front: the designs that no other beats on all of them.
        constraints: limits on the means of outputs, such as "wait <= 5".
        quantile: compare this quantile of the objective, such as 0.95, in place of its mean.
        on_failure: what a sample counts as if it fails again when it is retried: a value of the objective,
            a dict by output, or "skip" for nothing. By default it counts against a design that fails more
            often than its rivals.
        time_limit: start no sample after so many seconds. Both times may also be text, such as "10m".
        batch: `simulate(design, seeds)` takes an array of up to so many seeds, and returns as many samples.
        time: the sample is the call's wall time in seconds, and smaller is better. With `objective`,
            `objectives` or `constraints`, it is the output "time", beside the simulator's own.
        baseline: the design in use, or its name. It stays the best unless another is shown to beat it.
            With a confidence, the study stops only on a verdict.
        dependent: whether each design's samples are successive pieces of one run, or drift. By default
            jrs tests for that; with `time`, it assumes so.
        warmup: first run each design so many times. Those runs count for nothing, not even for the budget.
        instances: a finite list, such as test questions; the call is then `simulate(design, instance)`.
            The best design has the best mean over this list. Each runs each instance at most once.
        cost: of one sample: a number for each design, the name of an output, or "time". Samples go where
            they tell most for their cost.
        max_cost: start no sample that is expected to take the total cost past this.
        same_simulator: its code has changed since the journal was written, but its results have not.
    """
    flag("same_simulator", same_simulator)
    session = Session(select, locals())
    study, keeper = session.study, session.keeper
    with runner.orderly_at_signals():
        try:
            _check_end(study.setup)
            runner.run(study, session.calls, session.source, session.arguments, executor)
            choice = session.result(renews=True)
        except BaseException as error:
            keeper.rescue(error, session.notes)
            if isinstance(error, Exception) and not study.ledger.count.any():
                note_if_levels(designs, error)
            raise
    keeper.close(is_needed=study.halted == "failures")
    way_on = [keeper.whereabouts()] if keeper.path and journal is None else []
    return replace(choice, journal=keeper.path, warnings=[*choice.warnings, *way_on])


def _check_end(setup: Setup) -> None:
    spec = setup.spec
    has_limit = setup.budget or spec.time_limit or spec.instances or spec.max_cost
    if not (has_limit or setup.parts.screening or (spec.confidence and setup.options.tolerance)):
        raise InputError(
            "select needs a budget or a time_limit; or both confidence and tolerance, so that near ties end"
        )
