"""`jrs.Study` and `jrs.select`."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from jrs.api.models import ModelLike, resolve_model
from jrs.api.policy_names import PolicyLike, Setting, request
from jrs.errors import InputError, checked_seed, flag, real_number, suggestion, whole_number
from jrs.experiment.scenario_keys import MOST_ALTERNATIVES
from jrs.study import runner
from jrs.study.campaign import Campaign, Terms, Ticket
from jrs.study.choice import Choice
from jrs.study.judging import judge
from jrs.study.model import Unusable
from jrs.study.names import names_of


@dataclass(frozen=True, eq=False)
class Trial:
    """One sample to take: run `alternative`, one of the designs, with `seed`."""

    alternative: Any
    seed: int
    name: str
    _ticket: Ticket = field(repr=False)


class Study:
    """Ask what to sample and tell the results, from your own loop. The options are those of `select`.

    >>> study = Study(["a", "b"], budget=40)
    >>> while not study.finished:
    ...     trial = study.ask()
    ...     study.tell(trial, {"a": 1, "b": 5}[trial.alternative] + trial.seed % 3)
    >>> study.result().best
    'b'
    """

    def __init__(
        self,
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
        common_seeds: bool = False,
    ) -> None:
        self._designs, labels = _listed(designs, names)
        checked, budget = resolve_model(
            model, len(labels), minimize=flag("minimize", minimize), budget=budget, initial=initial
        )
        asked = request(policy, checked.scenario)
        if confidence is not None and not 0 < real_number("confidence", confidence) < 1:
            raise InputError(f"confidence is a probability between 0 and 1, such as 0.95, not {confidence}")
        terms = Terms(
            labels,
            checked,
            asked.label,
            checked_seed(0 if seed is None else seed),
            budget,
            confidence,
            real_number("tolerance", 0 if tolerance is None else tolerance, 0),
            flag("common_seeds", common_seeds),
        )

        from jrs.api.policy_builder import build
        from jrs.study.beliefs import Beliefs

        built = build(asked, Setting(checked.scenario, budget, "mean", terms.seed))
        self._campaign = Campaign(terms, Beliefs(checked.scenario, built.policy))
        self._open: set[Trial] = set()

    @property
    def finished(self) -> bool:
        """Whether there is nothing more to ask for. Trials that are still out can be told all the same."""
        return self._campaign.stop_reason() is not None

    def ask(self) -> Trial:
        """The next sample to take. Trials not yet told count as pretended samples, so a batch spreads."""
        terms = self._campaign.terms
        if not self._campaign.has_room:
            cause = f"the budget of {terms.budget} is spent"
            cause = cause if len(self._campaign.ledger.active) else "every alternative was set aside"
            raise InputError(f"{cause}; check study.finished before you ask")
        ticket = self._campaign.ask()
        trial = Trial(self._designs[ticket.position], ticket.seed, terms.names[ticket.position], ticket)
        self._open.add(trial)
        return trial

    def tell(self, trial: Trial, value: Any) -> None:
        """The result of `trial`. An exception, or anything else but a finite number, is a failure."""
        if not isinstance(trial, Trial) or trial not in self._open:
            raise InputError("tell takes a trial from this study's ask, once; use add for other results")
        try:
            failed = isinstance(value, BaseException)
            outcome = runner.reason_of(value) if failed else self._campaign.terms.model.sample(value)
        except Unusable as error:
            outcome = str(error)
        self._campaign.settle(trial._ticket, outcome)
        self._open.remove(trial)

    def add(self, alternative: Any, values: Any) -> None:
        """Results from elsewhere, for a design or its name. They count against the budget."""
        index = self._position(alternative)
        several = (
            isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "ndim", 1) != 0
        )
        try:
            samples = [
                self._campaign.terms.model.sample(value) for value in (values if several else [values])
            ]
        except Unusable as error:
            raise InputError(f"nothing was added for {self._campaign.terms.names[index]}: {error}") from None
        for sample in samples:
            self._campaign.add(index, sample)

    def result(self) -> Choice:
        """The choice, given the samples so far."""
        return judge(self._campaign, self._designs)

    def _position(self, alternative: Any) -> int:
        names = self._campaign.terms.names
        for same in (lambda design: design is alternative, lambda design: _equal(design, alternative)):
            for index, design in enumerate(self._designs):
                if same(design):
                    return index
        name = names_of([alternative], None)[0]
        if name not in names:
            raise InputError(f"there is no alternative {name!r}; {suggestion(name, names[:20])}")
        return names.index(name)


def select(
    simulate: runner.Simulator,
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
    common_seeds: bool = False,
) -> Choice:
    """Spends `budget` samples where they best tell the designs apart, and selects the best.

    Args:
        simulate: `simulate(design, seed)` returns one sample. `seed` is an int in [0, 2**31).
        designs: any objects, in a list; or in a dict that names them.
        budget: the most samples to take, failures included.
        minimize: whether a smaller mean is better.
        seed: fixes every sample's seed and every tie-break. By default 0.
        names: one for each design. By default, a text form of the design.
        policy: a name, or a function of the posterior and a PRNG key.
        model: by default, normal outputs with unknown means and variances. Or "bernoulli"; or a prior
            and noise of your own, as a scenario, a dict of its keys or a file.
        initial: the first samples of each design. By default ten, or fewer if the budget is small.
        confidence: stop as soon as `prob_best` reaches this.
        tolerance: count any design within this of the best as right.
        common_seeds: give the n-th samples of all designs the same seed.
    """
    if not callable(simulate):
        raise InputError("the first argument must be a function simulate(design, seed)")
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
        common_seeds=common_seeds,
    )
    if study._campaign.terms.budget is None and not (confidence and tolerance):
        raise InputError("select needs a budget; or both confidence and tolerance, so that near ties end")
    runner.run(study._campaign, simulate, study._designs)
    return study.result()


def _listed(designs: Iterable[Any], names: Iterable[str] | None) -> tuple[list[Any], list[str]]:
    if isinstance(designs, str) or not isinstance(designs, Iterable):
        raise InputError(f"designs must be a list of the alternatives, not {designs!r}")
    if isinstance(designs, Mapping):
        names, designs = designs.keys() if names is None else names, designs.values()
    found = list(itertools.islice(designs, MOST_ALTERNATIVES + 1))
    whole_number("the number of designs", len(found), 1, MOST_ALTERNATIVES)
    return found, names_of(found, names)


def _equal(first: Any, second: Any) -> bool:
    try:
        return bool(first == second)
    except (TypeError, ValueError):  # arrays compare entry by entry
        return False
