"""`jrs.select`."""

from collections.abc import Iterable, Sequence
from typing import Any

from jrs.api.policies import PolicyLike
from jrs.api.studies import Study
from jrs.api.study_rules import ModelLike
from jrs.errors import InputError, real_number, whole_number
from jrs.executors import connected
from jrs.files.text import PathLike
from jrs.study import runner
from jrs.study.choice import Choice
from jrs.study.command import Command
from jrs.study.pools import Simulator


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
    tolerance: float | None = None,
    top: int | None = None,
    common_seeds: bool = False,
    journal: PathLike | None = None,
    workers: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
) -> Choice:
    """Spends `budget` samples where they best tell the designs apart, and selects the best.

    Args:
        simulate: `simulate(design, seed)` returns one sample. `seed` is an int in [0, 2**31).
            Or a command as a list of arguments, in which {alternative} and {seed} are filled in.
        designs: any objects, in a list; or in a dict that names them.
        budget: the most samples to take, failures included.
        minimize: whether a smaller mean is better.
        seed: fixes every sample's seed and every tie-break. By default the journal's, or 0.
        names: one for each design. By default, a text form of the design.
        policy: a name, a policy file, or a function of the posterior and a PRNG key.
        model: by default, normal outputs with unknown means and variances. Or "bernoulli"; or a prior
            and noise of your own, as a scenario, a dict of its keys or a file.
        initial: the first samples of each design. By default ten, or fewer if the budget is small.
        confidence: stop once a cautious bound on `prob_best` reaches this.
        tolerance: count any design within this of the best as right.
            With policy "kn", these two are the guarantee's 1 − α (by default 0.95) and δ.
        top: select the best so many. By default 1.
        common_seeds: give the n-th samples of all designs the same seed, and compare the designs seed by
            seed. That often takes far fewer samples.
        journal: a file that gets each sample before it counts. The same call resumes from it.
        workers: how many samples to run at once, in local processes or on `executor`.
        executor: a `concurrent.futures.Executor` or a Dask `Client` to run them on.
        timeout: the seconds after which a command is ended, as a failure.
    """
    simulator = _simulator(simulate, timeout, common_seeds)
    workers = None if workers is None else whole_number("workers", workers, 1, 10_000)
    study = Study(
        designs,
        budget=budget,
        minimize=minimize,
        seed=seed,
        names=names,
        policy=policy,
        model=model,
        initial=initial,
        confidence=confidence,
        tolerance=tolerance,
        top=top,
        common_seeds=common_seeds,
        journal=journal,
    )
    with study, connected(executor) as where:
        rules = study._campaign.rules
        if rules.budget is None and not (rules.aim.confidence and rules.aim.tolerance):
            raise InputError("select needs a budget; or both confidence and tolerance, so that near ties end")
        runner.run(study._campaign, simulator, study._designs, workers, where)
        return study.result()


def _simulator(simulate: Any, timeout: float | None, common_seeds: bool) -> Simulator:
    if callable(simulate):
        if timeout is not None:
            raise InputError(
                "timeout is for a command; a function can raise an error when it has run too long"
            )
        return simulate
    if not isinstance(simulate, list | tuple) or not simulate:
        raise InputError("give a function simulate(design, seed), or a command as a list of arguments")
    command = Command(simulate, None if timeout is None else real_number("timeout", timeout, 0.001, 1e8))
    if common_seeds and not command.uses("seed"):
        raise InputError("common seeds need {seed} in the command")
    return command
