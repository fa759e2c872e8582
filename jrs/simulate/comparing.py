"""A whole comparison: its blocks, run here or on an executor, and added up."""

import pickle
import uuid
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import cloudpickle
import numpy as np

from jrs.core.compiled import Compiler
from jrs.core.errors import MOST_PAIRED, InputError, whole_number
from jrs.core.executors import Executor
from jrs.core.options import Options
from jrs.core.user_code import UserFunction
from jrs.display.progress import progress_bar
from jrs.parts.choosing import parts_of
from jrs.parts.parts import Parts
from jrs.policies.base import Policy
from jrs.simulate.comparison import Comparison
from jrs.simulate.engine import block_size, blocks
from jrs.simulate.engine.replication import Measure, Metrics, Replication
from jrs.simulate.engine.spreading import cut, in_order
from jrs.simulate.problem import Problem, prior_of
from jrs.simulate.tally import Tally

_WORK_A_TASK = 5 * 10**8  # decisions times alternatives: a second or two of one core
_MOST_IN_ORDER = 10**6  # samples, where each step sorts one in among all the others


def replication_of(problem: Problem, policy: Policy, options: Options) -> Replication:
    return replication_from(problem, parts_of(options, prior_of(problem), lambda: policy), options)


def replication_from(problem: Problem, parts: Parts, options: Options) -> Replication:
    keeps, capacity = parts.objective.keeps, 0
    if "pairs" in keeps and problem.alternatives > MOST_PAIRED:
        raise InputError(f"a comparison with common seeds takes at most {MOST_PAIRED:,} alternatives")
    if "order" in keeps:
        budget = whole_number("the budget of a comparison of quantiles", problem.budget, 1, _MOST_IN_ORDER)
        capacity = 1 << (budget - 1).bit_length()  # so that most new budgets compile nothing
    as_study = options.as_study or parts.rule.looks or parts.screening is not None
    return Replication(problem._world, parts, as_study, capacity)


def replicate(
    problem: Problem,
    policies: Mapping[str, Policy | Parts],
    replications: int,
    options: Options,
    points: int = 2,
    metrics: Mapping[str, Callable[..., Any]] | None = None,
    executor: Executor | None = None,
) -> Comparison:
    """Adds up the blocks in order, so that the result does not depend on where they ran."""
    runs = {
        f"policy {name!r}": replication_from(problem, each, options)
        if isinstance(each, Parts)
        else replication_of(problem, each, options)
        for name, each in policies.items()
    }
    functions = {name: UserFunction.of(each, f"metric {name!r}") for name, each in (metrics or {}).items()}
    stops = blocks.stops_of(problem, points)
    order = blocks.JobSpec(problem, runs, options.seed, stops, Metrics(functions) if functions else None)
    if executor is None:
        tallies = _locally(order, replications)
    else:
        block = block_size.in_cache(problem, any(each.as_study for each in runs.values()))
        work = problem.alternatives * max(problem.budget, 1) * len(policies)
        tallies = _remotely(executor, cloudpickle.dumps((order, uuid.uuid4())), replications, block, work)
    total = None
    with progress_bar("comparing", replications) as advance, closing(tallies), np.errstate(invalid="ignore"):
        for tally in tallies:
            for function in functions.values():
                if not np.isfinite(tally.curves[function.title].total).all():
                    raise InputError(f"{function.title} returned NaN or an infinity; keep it finite")
            total = tally if total is None else total.plus(tally)
            advance(tally.replications)
    assert total is not None
    titles = {name: function.title for name, function in functions.items()}
    return Comparison(problem, options, list(policies), titles, stops, total)


def _locally(order: blocks.JobSpec, replications: int) -> Generator[Tally, None, None]:
    with closing(blocks.Job(order).blocks(replications)) as results:
        yield from map(Tally.of, results)


def _remotely(
    executor: Executor, order: bytes, replications: int, block: int, work: int
) -> Generator[Tally, None, None]:
    size = block * max(min(_WORK_A_TASK // (work * block), replications // (4 * block * executor.slots())), 1)
    with closing(
        in_order(partial(executor.submit, _task, order), cut(replications, size), executor.slots)
    ) as tasks:
        for tallies in tasks:
            yield from tallies


def _task(order: bytes, replications: range) -> list[Tally]:
    job = _job(order)
    parts = cut(len(replications), job.block)
    return [Tally.of(job.figures(replications[part.start : part.stop])) for part in parts]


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
    compiler: Compiler | None = None,
) -> Generator[list[blocks.Figures], None, None]:
    """Block by block, the `measure` of each policy after `step` samples; by default, at the budget."""
    step, size = problem.budget if step is None else step, problem.alternatives
    rounds = step // size if all(each.is_blind for each in policies.values()) else problem.initial
    runs = {title: replication_of(problem, each, Options()) for title, each in policies.items()}
    order = blocks.JobSpec(problem, runs, seed, np.array([rounds * size, step], np.int32), measure, rounds)
    return blocks.Job(order, compiler).blocks(replications)
