"""A whole comparison: its blocks, run here or on an executor, and added up."""

import pickle
import uuid
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import cloudpickle
import numpy as np

from jrs.core.errors import MOST_PAIRED, InputError
from jrs.core.executors import Executor
from jrs.core.user_code import UserFunction
from jrs.display.progress import progress_bar
from jrs.policies.base import Policy
from jrs.policies.kn import USUAL_CONFIDENCE, Kn
from jrs.simulate.aim import Aim
from jrs.simulate.comparison import Comparison
from jrs.simulate.engine import block_size, blocks
from jrs.simulate.engine.spreading import cut, in_order
from jrs.simulate.problem import Problem, prior_of
from jrs.simulate.procedure import Metrics, Procedure
from jrs.simulate.stopping_procedures import Screening, Stopping, StoppingWithoutPrior
from jrs.simulate.tally import Tally

_WORK_A_TASK = 5 * 10**8  # decisions times alternatives: a second or two of one core
_UNREACHABLE_CONFIDENCE = 2.0


def procedure_of(problem: Problem, policy: Policy, aim: Aim) -> Procedure:
    """As a study would run it, if the aim is more than to spend the budget."""
    prior, named = prior_of(problem), isinstance(aim.rule, str)
    rule = (aim.rule, None) if named else ("", UserFunction.of(aim.rule, "select"))
    parts: Any = problem._world, policy, prior.budget, prior.initial, aim.tolerance, problem.top, *rule
    if isinstance(policy, Kn):
        return Screening(*parts, aim.confidence or USUAL_CONFIDENCE)  # type: ignore[call-arg]
    if not (aim.to_be_sure or aim.common_seeds):
        return Procedure(*parts)
    parts, paired = (*parts, float(aim.confidence or _UNREACHABLE_CONFIDENCE)), aim.pairs(prior)
    if not aim.drops_prior(prior, policy):
        return Stopping(*parts)
    if paired and problem.alternatives > MOST_PAIRED:
        raise InputError(f"a comparison with common seeds takes at most {MOST_PAIRED:,} alternatives")
    return StoppingWithoutPrior(*parts, paired)  # type: ignore[call-arg]


def replicate(
    problem: Problem,
    policies: Mapping[str, Policy],
    replications: int,
    aim: Aim,
    points: int = 2,
    metrics: Mapping[str, Callable[..., Any]] | None = None,
    executor: Executor | None = None,
) -> Comparison:
    """Adds up the blocks in order, so that the result does not depend on where they ran."""
    procedures = {f"policy {name!r}": procedure_of(problem, policy, aim) for name, policy in policies.items()}
    functions = {name: UserFunction.of(each, f"metric {name!r}") for name, each in (metrics or {}).items()}
    stops = blocks.stops_of(problem, points)
    order = blocks.JobSpec(problem, procedures, aim.seed, stops, Metrics(functions) if functions else None)
    if executor is None:
        tallies = _locally(order, replications)
    else:
        block = block_size.in_cache(problem, any(each.stops for each in procedures.values()))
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
    return Comparison(problem, aim, list(policies), titles, stops, total)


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
