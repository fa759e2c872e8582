"""A whole comparison: its blocks, run here or on an executor, and added up."""

import math
import pickle
import uuid
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import cloudpickle
import numpy as np

from jrs.core.errors import MOST_PAIRED, InputError, whole_number
from jrs.core.executors import Executor
from jrs.core.options import Options
from jrs.core.pytree import replaced
from jrs.core.user_code import UserFunction
from jrs.engine import blocks
from jrs.engine.batching import Batcher
from jrs.engine.comparison import Comparison
from jrs.engine.problem import Problem, prior_of
from jrs.engine.rare import Moved
from jrs.engine.replication import Measure, Metrics, Outcome, Replication
from jrs.engine.spreading import cut, in_order, result_of
from jrs.engine.tally import Figures, Tally
from jrs.engine.vmapped import on_cpu
from jrs.inference.choosing import parts_of
from jrs.inference.parts import Parts
from jrs.policies.base import Policy
from jrs.report.progress import progress_bar

_WORK_A_TASK = 2 * 10**9  # decisions times alternatives: a second or two of one core
_FIRST_STAGE, _MOST_GROWTH, _MARGIN = 2000, 30, 1.03
_MOST_KEPT = 10**8  # replications times policies times alternatives
_MOST_IN_ORDER = 10**6  # samples, where each step sorts one in among all the others


def replication_of(problem: Problem, policy: Policy, options: Options) -> Replication:
    return replication_from(problem, parts_of(options, prior_of(problem), lambda: policy), options)


def replication_from(problem: Problem, parts: Parts, options: Options) -> Replication:
    keeps, capacity = parts.keeps, 0
    if "pairs" in keeps and problem.alternatives > MOST_PAIRED:
        raise InputError(f"a comparison with common seeds takes at most {MOST_PAIRED:,} alternatives")
    if "order" in keeps:
        budget = whole_number("the budget of a comparison of quantiles", problem.budget, 1, _MOST_IN_ORDER)
        capacity = 1 << (budget - 1).bit_length()  # so that most new budgets compile nothing
    as_study = options.as_study or options.stop is not None or parts.screening is not None
    return Replication(
        problem._world, parts, as_study, capacity, scoring_of(problem, options), options.instances
    )


def scoring_of(problem: Problem, options: Options) -> str:
    if isinstance(problem._world, Moved):
        return "weighted"
    return "posterior" if options.scoring == "auto" and problem._world.informs() else "outcome"


def replicate(
    problem: Problem,
    policies: Mapping[str, Policy | Parts],
    replications: int,
    options: Options,
    points: int | Sequence[int] = 2,
    metrics: Mapping[str, Callable[..., Any]] | None = None,
    executor: Executor | None = None,
    precision: float | None = None,
    keep: bool = False,
) -> Comparison:
    """Adds up the blocks in order, so that the result does not depend on where they ran.

    With a `precision`, it goes on in stages until that is reached, and `replications` is the most.
    """
    runs = {
        f"policy {name!r}": replication_from(problem, each, options)
        if isinstance(each, Parts)
        else replication_of(problem, each, options)
        for name, each in policies.items()
    }
    if isinstance(points, int) and points > 2 and scoring_of(problem, options) == "posterior":
        runs = {title: replaced(each, scoring="rough") for title, each in runs.items()}  # for the curve alone
    functions = {name: UserFunction.of(each, f"metric {name!r}") for name, each in (metrics or {}).items()}
    stops = blocks.stops_of(problem, points)
    due, own = replications, Metrics(functions) if functions else None
    if precision:  # with fewer, a wrong pick that has yet to show could pass it
        due = min(
            max(_FIRST_STAGE, 0 if isinstance(problem._world, Moved) else math.ceil(3 / precision)), due
        )
    order = blocks.JobSpec(problem, runs, options.seed, stops, Outcome() if keep else None, None, own)
    run = (
        partial(_remotely, executor, order)
        if executor
        else partial(blocks.Job(order).blocks, summary=Tally.of)
    )
    total, done = None, 0
    with progress_bar("comparing", None if precision else due) as advance, np.errstate(invalid="ignore"):
        while done < due:
            if keep and due * len(runs) * (problem.alternatives + 5) > _MOST_KEPT:
                most = _MOST_KEPT // (len(runs) * (problem.alternatives + 5))
                raise InputError(f"keep has room for {most:,} replications of these policies, not {due:,}")
            with closing(run(range(done, due))) as tallies:
                for tally in tallies:
                    _check_metrics(tally, functions.values())
                    total = tally if total is None else total.plus(tally)
                    advance(tally.replications)
            assert total is not None
            done, due = due, min(_needed(total, precision), replications) if precision else due
    assert total is not None
    titles = {name: function.title for name, function in functions.items()}
    return Comparison(
        problem, options, list(policies), titles, stops, points, total, scoring_of(problem, options)
    )


def _check_metrics(tally: Tally, functions: Iterable[UserFunction]) -> None:
    for function in functions:
        if not np.isfinite(tally.curves[function.title].total[:, -1]).all():
            raise InputError(f"{function.title} returned NaN or an infinity; keep it finite")


def _needed(total: Tally, precision: float) -> int:
    """In whole thousands, so that the rounding of a sum seldom changes it."""
    shortfall = (total.curves["correct"].mean_and_error()[1][:, -1].max() / precision) ** 2
    wanted = total.replications * min(shortfall * _MARGIN, _MOST_GROWTH) if shortfall > 1 else 0
    return math.ceil(wanted / 1000) * 1000


def _remotely(executor: Executor, order: blocks.JobSpec, replications: range) -> Generator[Tally, None, None]:
    sent = cloudpickle.dumps((order, uuid.uuid4()))
    block, size = result_of(executor.submit(_sizes, sent, len(replications), executor.slots()))
    submit = partial(executor.submit, _task, sent, block)
    with closing(in_order(submit, cut(replications, size), executor.slots)) as tasks:
        for tallies in tasks:
            yield from tallies


def _sizes(order: bytes, replications: int, slots: int) -> tuple[int, int]:
    """Those of a block and of a task, which only a worker knows. One block keeps a GPU busy."""
    job = _job(order)
    if not on_cpu():
        return (job.block_size(-(-replications // slots)),) * 2
    block, problem = job.block_size(replications), job.order.problem
    work = problem.alternatives * max(problem.budget, 1) * len(job.order.runs) * block
    return block, block * max(min(_WORK_A_TASK // work, replications // (4 * block * slots)), 1)


def _task(order: bytes, block: int, replications: range) -> list[Tally]:
    figures = _job(order).figures
    return [Tally.of(figures(part, part.start // block), len(part)) for part in cut(replications, block)]


@lru_cache(maxsize=4)
def _job(order: bytes) -> blocks.Job:
    """Kept between the tasks of one comparison, which would each trace a user's functions again."""
    return blocks.Job(pickle.loads(order)[0])


def measured(
    problem: Problem,
    policies: Mapping[str, Policy],
    measure: Measure,
    seed: int,
    replications: int,
    *,
    step: int | None = None,
    batcher: Batcher | None = None,
    scoring: str = "auto",
) -> Generator[list[Figures], None, None]:
    """Block by block, the `measure` of each policy after `step` samples; by default, at the budget."""
    step, size = problem.budget if step is None else step, problem.alternatives
    in_rounds = all(each.is_blind for each in policies.values()) and not problem._world.remembers
    rounds = step // size if in_rounds else problem.initial
    runs = {
        title: replication_of(problem, each, Options(scoring=scoring)) for title, each in policies.items()
    }
    order = blocks.JobSpec(problem, runs, seed, np.array([rounds * size, step], np.int32), measure, rounds)
    return blocks.Job(order, batcher).blocks(range(replications))
