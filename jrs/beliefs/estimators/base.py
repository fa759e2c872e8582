"""What all estimators share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from jrs.beliefs.answer import Answer, contenders, intervals_of
from jrs.beliefs.bounds import bound_reaches
from jrs.beliefs.dependence import Dependence
from jrs.beliefs.draws import drawn
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.spans import Spans, reach_of
from jrs.core.arrays import Values, jax, needed, pick
from jrs.core.compiled import on_host
from jrs.core.options import Options
from jrs.core.pytree import Tree, replaced, static
from jrs.posteriors import Posterior, selection


class Memory(NamedTuple):
    """What an estimator carries from one look to the next. A place of −1 stands for none.

    A question may name the `leader` to measure the others against. The `anchor` is the one that they last
    were measured against. Their `correlation` with it dates from when there were `measured` samples.
    """

    leader: Values = -1
    anchor: Values = -1
    measured: Values = None
    correlation: Values = None


class Estimator(Tree, ABC):
    """Turns the evidence on one `output` into beliefs. None is the sample itself, or its one free output.

    `given` returns the estimator with its `estimates`, as a prior becomes a posterior. The code calls that
    *beliefs*, and the methods below `given` are for those. They all see the output `mirror`-ed.
    """

    keeps: ClassVar[tuple[str, ...]] = ("moments",)  # of: moments, posterior, pairs, rows, order, axes
    refuses: ClassVar[Mapping[str, str]] = {}  # options that it does not go with, each with the reason
    described: ClassVar[str | None] = None  # in words, where the model's own would be wrong
    paired: ClassVar[bool] = False  # whether it uses common seeds
    allows_for_skew: ClassVar[bool] = False
    surveys: ClassVar[bool] = False  # whether it judges designs that have not been run, and plans the samples
    confirms: ClassVar[bool] = False  # whether `may_lead` needs `surely_leads` too, which is slow
    least_useful_bound: ClassVar[float] = 0.5  # at or below this, Bonferroni's bound says nothing

    output: str | None = static()
    reflection: float | None = static()  # a sample is taken from this, if smaller is better
    top: int = static()
    rates: bool = static()
    budget: Values
    initial: Values
    quantile: Values = None
    tolerance: Any = None  # a `Tolerance`
    doubt: Values = 0.05  # the chance that one of its `spans` ever misses
    limit: Values = None  # the first, if the output has constraints
    instances: Values = None  # how many there are, if the samples are from a finite list
    thrifty: bool = static(default=False)  # whether samples differ in cost; only in a live study
    dependent: bool | None = static(default=None)  # whether the samples are; by default it tests that
    wary: bool = static(default=False)  # whether a study may stop on these beliefs
    holds_anchor: bool = static(default=False)  # whether it stays measured `against` the same one
    evidence: Any = None
    memory: Any = None
    exact: Values = False
    dependence: Dependence | None = None  # None if it takes no account of the order of the samples

    @classmethod
    @abstractmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        """Whether these options call for it."""

    @property
    def role(self) -> str:
        return "the objective" if self.limit is None else "a constraint"

    @property
    def statistic(self) -> str:
        """What it estimates, in words."""
        return "mean"

    @property
    def heading(self) -> str:
        """Of its estimates, in a table."""
        return "paired mean" if self.paired and self.statistic == "mean" else self.statistic

    @property
    def subject(self) -> str:
        """The statistic and the output, as in "mean cost"."""
        if not self.output:
            return self.statistic
        return f"mean {self.output}" if self.level is None else f"{self.statistic} of {self.output}"

    @property
    def aim(self) -> str:
        return f"{'largest' if self.reflection is None else 'smallest'} {self.subject}"

    @property
    def level(self) -> Values:
        """The quantile that it estimates, in our sign; or None for the mean."""
        return None

    def mirror(self, values: Values) -> Values:
        """From the user's sign to ours, in which larger is better; or back."""
        return values if self.reflection is None else self.reflection - values

    def start(self, zeros: Values) -> Memory | None:
        """Its first memory. `zeros` has shape [k]."""
        return None

    def given(self, evidence: Evidence, memory: Memory | None) -> Self:
        return replaced(self, evidence=evidence)

    @cached_property
    def estimates(self) -> Any:
        """Its `Estimates`. One that has a memory works them out in `given`."""
        raise NotImplementedError

    @property
    @abstractmethod
    def posterior(self) -> Posterior:
        """The beliefs as a policy or a user's function takes them."""

    @property
    def brief(self) -> Any:
        """The estimates, as a policy takes them."""
        return self.estimates._replace(budget=self.budget, noise_freedom=self.estimates.freedom)

    @property
    def suffice(self) -> bool:
        """Whether the estimates say all that `posterior` would say to a policy that knows of no anchor."""
        return self.estimates.anchor is None

    @property
    def informed(self) -> Values:
        """Which alternatives have been run, and so may be selected; None if all may."""
        return None

    @property
    def merits(self) -> Values:
        """What a selection ranks by."""
        mean = self.estimates.mean
        return mean if self.informed is None else np.where(self.informed, mean, -np.inf)

    @property
    def slack(self) -> Values:
        """True values that differ by no more than this tie."""
        return 0.0

    def tested(self, wary: bool) -> Dependence:
        """What the order of the samples shows."""
        return Dependence.of(self.evidence.serial, self.evidence.moments.kurtosis, self.evidence.surge, wary)

    def against(self, leader: Values) -> Self:
        """With the others measured against `leader`, which need not have the largest mean."""
        if (
            self.memory is None
            or self.holds_anchor
            or not needed((leader >= 0) & (leader != self.memory.leader))
        ):
            return self
        return self.given(
            self.evidence, self.memory._replace(leader=pick(leader < 0, self.memory.leader, leader))
        )

    def unless_constant(self, seeded: Values) -> Self:
        """Exact, if the output has no noise and is `seeded`: another one varies, so the seed is used."""
        return self

    def may_lead(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        """A quick test that, with the chance `wanted`, none beats the `selected` by over `tolerance`."""
        return bound_reaches(self.estimates, selected, tolerance, wanted)

    def surely_leads(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        return True

    def chance_to_lead(self, selected: Values, tolerance: Values, resolution: selection.Resolution) -> Values:
        return self._run(selection.confidence, self.posterior, selected, tolerance, resolution)

    def reach(self, doubt: Values) -> tuple[Values, Values]:
        """How far each truth may lie below its estimate, and above, at any look."""
        return reach_of(self.estimates, doubt)

    def spans(self, hub: Values, doubt: Values) -> Spans:
        """For the intervals of each against the `hub`."""
        return Spans.of(self.estimates, hub, doubt)

    # The rest serve a study's result, and take NumPy arrays alone.

    def draws(self, normals: np.ndarray) -> np.ndarray:
        """Draws of the unknown values, from standard `normals`. Both have shape [draws, k]."""
        return drawn(self.estimates, normals)

    def intervals(self) -> np.ndarray:
        """The 95% credible intervals, of shape [2, k]."""
        return intervals_of(self._run(_spread, self.posterior))

    def answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        """On whether the `selected` are the best."""
        posterior, mean = self.posterior.replace(top=1, budget=None, initial=None), self.estimates.mean
        spread = self._run(_spread, posterior)
        kept = np.union1d(contenders(spread, len(selected), len(mean)), selected)
        places, probabilities = np.searchsorted(kept, selected), np.zeros(len(mean))
        posterior = posterior if len(kept) == len(mean) else posterior.restrict(kept)
        probabilities[kept], loss = self._run(
            selection.chances_and_loss, posterior, places, draws=len(places) > 1
        )
        if len(selected) == 1 and not tolerance:
            sure = probabilities[selected[0]]
        else:
            sure = self._run(selection.confidence, posterior, places, tolerance, selection.FINE)
        return Answer(selected, float(sure), float(loss), probabilities, intervals_of(spread), mean)

    def _run(
        self, function: Callable[..., Any], posterior: Posterior, *more: Any, draws: bool = False
    ) -> Any:
        """In a live study it is compiled, if the posterior needs JAX or the function `draws`."""
        compiler = self.evidence.compiler
        if compiler is None or (posterior.runs_in_numpy and not draws):
            return function(posterior, *more)
        with on_host():
            return jax.device_get(compiler(function, posterior, *more))


def _spread(posterior: Posterior) -> Any:
    return posterior.spread()
