"""A whole comparison: its blocks, run here or on an executor, and added up."""

import pickle
from collections.abc import Generator, Mapping
from contextlib import closing
from functools import lru_cache, partial

import cloudpickle

from jrs.errors import InputError
from jrs.executors import Executor
from jrs.experiment import blocks
from jrs.experiment.comparison import Comparison
from jrs.experiment.scenario import Scenario
from jrs.experiment.spreading import cut, in_order, on_all_cores
from jrs.experiment.tally import Tally
from jrs.policies.base import Policy
from jrs.progress import progress_bar

_WORK_A_TASK = 5 * 10**8  # decisions times alternatives: a second or two of one core


def replicate(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    replications: int,
    seed: int,
    rule: str,
    points: int = 2,
    executor: Executor | None = None,
) -> Comparison:
    """Adds up the blocks in order, so that the result does not depend on where they ran."""
    order = scenario, list(policies.values()), seed, rule, points
    if executor is None:
        job = blocks.job_of(*order)
        tallies = on_all_cores(job.tally, cut(replications, job.block), job.cancelled.set)
    else:
        work = scenario.alternatives * max(scenario.budget, 1) * len(policies)
        tallies = _remotely(
            executor, cloudpickle.dumps(order), replications, blocks.block_size(scenario), work
        )
    total = None
    with progress_bar("comparing", replications) as advance, closing(tallies):
        for tally in tallies:
            for (name, policy), spent in zip(policies.items(), tally.counts.sum(axis=1), strict=True):
                if spent != scenario.budget * tally.replications:
                    raise InputError(f"policy {name!r} {policy.fault(scenario.alternatives)}")
            total = tally if total is None else total.plus(tally)
            advance(tally.replications)
    assert total is not None
    return Comparison(scenario, list(policies), blocks.stops_of(scenario, points), total, seed, rule)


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
    return [job.tally(replications[part.start : part.stop]) for part in cut(len(replications), job.block)]


@lru_cache(maxsize=4)
def _job(order: bytes) -> blocks.Job:
    """Kept between tasks, since a user's function that is unpickled anew would compile anew."""
    return blocks.job_of(*pickle.loads(order))
