"""The protocol that all posteriors share, and pretended samples, which work alike for all of them."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from jrs.core.arrays import Array, ArrayLike, jax, jnp, namespace, root
from jrs.core.errors import InputError
from jrs.core.pytree import Tree, map_fields, replaced, static
from jrs.core.user_code import as_numbers
from jrs.posteriors.cloud import Cloud
from jrs.posteriors.marginals import Marginals, MarginalsByCdf
from jrs.posteriors.samples import Samples

_MOST_DRAWN = 2**24


def _none() -> Any:
    """A plain default would also become that of a subclass which declares the field again."""


@dataclasses.dataclass(frozen=True, eq=False)
class Posterior(Tree, ABC):
    """Beliefs about k unknown means, larger being better. Every property has shape [k].

    For a model of your own, subclass it. Declare the prior's parameters as fields, as in a dataclass, and
    define `mean`, `variance`, `noise_variance`, `draw` and `simulate` from them, `count` and `sample_mean`.
    If the means are independent, also define `cdf(values)`: probabilities then come by quadrature.
    If they are not, define `covariance` ([k, k]), which policies then use.

    Attributes:
        top, budget, initial: of the problem, while a policy runs on one. A study may have no budget.
    """

    student: ClassVar[bool] = False  # whether the means have Student t tails
    rates: ClassVar[bool] = False  # whether every sample is 0 or 1
    runs_in_numpy: ClassVar[bool] = False  # whether its moments and marginals take NumPy arrays without JAX

    samples: Samples = dataclasses.field(default_factory=_none, kw_only=True)
    top: int = static(default=1, kw_only=True)
    budget: Any = dataclasses.field(default=None, kw_only=True, repr=False)
    initial: Any = dataclasses.field(default=None, kw_only=True, repr=False)
    _decisions: Any = dataclasses.field(default=None, kw_only=True, repr=False)

    def __init_subclass__(cls) -> None:
        if "update" in vars(cls):
            raise InputError(f"{cls.__name__} must not define update; define observe, which update calls")
        for name in cls.__annotations__.keys() & vars(Posterior).keys():
            raise InputError(f"every posterior has a {name}; call that field of {cls.__name__} prior_{name}")

    def __post_init__(self) -> None:
        """A user's subclass starts with no samples, and has its members checked."""
        if self.samples is not None:
            return
        title = type(self).__name__
        names = [each.name for each in dataclasses.fields(self) if not each.kw_only]
        fields = {name: _floats(f"{name} of {title}", getattr(self, name)) for name in names}
        like = next((values for values in fields.values() if values.ndim), None)
        if like is None:
            raise InputError(f"{title} needs a field with a value for each alternative")
        vars(self).update(fields, samples=Samples.none(like))
        for name in ("mean", "variance", "noise_variance"):
            as_numbers(f"{name} of {title}", getattr(self, name), self.count.shape)

    @property
    @abstractmethod
    def mean(self) -> Array:
        """The posterior mean of each unknown mean."""

    @property
    @abstractmethod
    def variance(self) -> Array:
        """The posterior variance of each unknown mean; for a Student t, its squared scale."""

    @property
    @abstractmethod
    def noise_variance(self) -> Array:
        """The variance of one sample around the unknown mean, known or estimated."""

    @property
    def _noise_freedom(self) -> Array:
        """The degrees of freedom of `noise_variance`: infinite, unless it is estimated."""
        return self.count + float("inf")

    @property
    def _skewness(self) -> Array:
        """Of each unknown mean."""
        return 0 * self.count

    @property
    def _is_even_turn(self) -> Array:
        """For a policy that takes turns. A study counts the decisions, since each may take a whole batch."""
        return (self.count.sum() if self._decisions is None else self._decisions).astype("int32") & 1 == 0

    @property
    def count(self) -> Array:
        """The number of samples of each alternative, pretended ones included."""
        return self.samples.count

    @property
    def sample_mean(self) -> Array:
        """The plain average of each alternative's samples, or 0 while it has none."""
        return self.samples.mean

    @property
    def shrinkage(self) -> Array:
        """How much `variance` would fall with one more sample of that alternative."""
        variance = self.variance
        return variance * (variance / (variance + self.noise_variance))

    @abstractmethod
    def draw(self, key: Array) -> Array:
        """One draw of all k unknown means."""

    def simulate(self, key: Array, true_mean: Array, index: Array) -> Array:
        """One sample of alternative `index`, if the unknown means are `true_mean`."""
        raise InputError(f"the prior {type(self).__name__} does not say how samples arise; give `sample`")

    def predictive(self, key: Array) -> Array:
        """For each alternative, one draw of what its next sample might be."""
        mean_key, sample_key = jax.random.split(key)
        return self._simulated(self.draw(mean_key), sample_key)

    def _simulated(self, true_mean: Array, key: Array) -> Array:
        keys, everyone = jax.random.split(key, self.count.size), jnp.arange(self.count.size)
        return jax.vmap(self.simulate, (0, None, 0))(keys, true_mean, everyone).astype(self.count.dtype)

    def _samples_given(self, true_mean: Array, key: Array) -> Array:
        """One of each alternative. Where the model does not say how they arise, they are normal."""
        try:
            return self._simulated(true_mean, key)
        except InputError:
            shocks = jax.random.normal(key, true_mean.shape, self.count.dtype)
            return true_mean + jnp.sqrt(self.noise_variance) * shocks

    def update(self, index: ArrayLike, outcome: ArrayLike) -> Self:
        """The posterior after `outcome` is seen at alternative `index`."""
        return self.observe_one(self._only(index), jnp.asarray(outcome))

    def pretend(self, index: ArrayLike) -> "Posterior":
        """The posterior after a sample of `index` that equals its predictive mean."""
        return self._pretended(self._only(index))

    def _pretended(self, sampled: Array) -> "Posterior":
        """Of the same class and structure, so that a loop can carry it."""
        return self.observe_one(sampled, self.mean)

    def forecast(self, counts: ArrayLike, key: Array) -> "Posterior":
        """One draw of the posterior after `counts[i]` more samples of each i. They may be fractions."""
        shape, dtype = self.count.shape, self.count.dtype
        if jnp.shape(jnp.asarray(counts)) not in (shape, ()):
            raise InputError(f"counts must be one number, or one for each of the {shape[0]} alternatives")
        return self._forecast(jnp.broadcast_to(jnp.asarray(counts, dtype), shape), key)

    def _forecast(self, counts: Array, key: Array) -> "Posterior":
        """Each mean moves toward a draw, by as much as its variance falls. The noise is held."""
        return Posterior.pretend_counts(self, jnp.zeros_like(counts))._forecast(counts, key)

    def _surprised(self, sampled: Array, shock: Array) -> "Posterior":
        """After one sample that lies `shock` deviations from what was expected. The noise is held."""
        after = Posterior.pretend_counts(self, sampled.astype(self.count.dtype))
        return after.replace(shift=jnp.where(sampled, shock * jnp.sqrt(self.shrinkage), 0))

    def _mirrored(self, draw: Array, levels: Array) -> Array:
        """Another draw, across the centre from this one. `levels` are uniform. This form needs symmetry."""
        return 2 * self.mean - draw

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        """`update` for every alternative where `sampled` is true, at once."""
        return self.replace(samples=self.samples.add(sampled, outcomes))

    def observe_one(self, sampled: Array, outcomes: Array) -> Self:
        """`observe`, where `sampled` is true for one alternative at most. That may be much cheaper."""
        return self.observe(sampled, outcomes)

    def pretend_counts(self, extra: Array) -> "Posterior":
        """`pretend`, `extra[i]` times for each alternative i."""
        samples = replaced(self.samples, count=self.count + extra)
        sizes: dict[str, Any] = {"top": self.top, "budget": self.budget, "initial": self.initial}
        return Pretended(samples, self, extra, None, _decisions=self._decisions, **sizes)

    def shifted(self, shift: Array) -> "Posterior":
        """As if each alternative's mean and samples were larger by its `shift`."""
        return self.pretend_counts(0 * shift).shifted(shift)

    def given(self, samples: Samples, tallies: Array) -> Self:
        """This prior, after all of `samples`. `tallies` ([k, outcomes]) is for models that list outcomes."""
        return self.replace(samples=samples)

    def restrict(self, indices: ArrayLike) -> Self:
        """This prior, for these alternatives alone."""
        return map_fields(
            lambda values: values[indices] if values.shape[:1] == self.count.shape else values, self
        )

    def after_first_samples(self) -> Self:
        """Called once, between the first samples and the first decision."""
        return self

    @property
    def fewest_samples(self) -> int:
        """Of this prior: how many each alternative needs before it has a posterior."""
        return 0

    @property
    def is_proper(self) -> bool:
        """Whether this prior is a distribution of the unknown means."""
        return not self.fewest_samples

    @property
    def is_uninformative(self) -> bool:
        """Whether this prior says so little that beliefs which have no prior may take its place."""
        return False

    @property
    def says_nothing(self) -> bool:
        """Whether it is uninformative, and has seen no sample either."""
        return self.is_uninformative and not self.count.any()

    @property
    def correlated(self) -> bool:
        """Whether it has a `covariance`. A field of that name which no sample changes is the prior's."""
        is_updated = "covariance" in vars(self) and type(self).observe is not Posterior.observe
        return is_updated or isinstance(getattr(type(self), "covariance", None), property)

    @property
    def independent(self) -> bool:
        """Whether `marginals` says all there is to know."""
        return hasattr(self, "cdf")

    def marginals(self) -> Marginals:
        """The distribution of each unknown mean."""
        variance = self.variance
        parts = self.mean, namespace(variance).sqrt(variance)
        return MarginalsByCdf(*parts, self) if hasattr(self, "cdf") else Marginals(*parts)

    def spread(self) -> Marginals | Cloud:
        """What intervals are read from."""
        return self.marginals()

    def cloud(self, points: int) -> Cloud:
        """So many draws of the unknown means. They are the same each time, so that answers repeat."""
        points = min(points, _MOST_DRAWN // self.count.size)
        draws = jax.vmap(self.draw)(jax.random.split(jax.random.key(0), points))
        return Cloud(jnp.full(points, 1 / points, draws.dtype), draws)

    def replace(self, **changes: Any) -> Self:
        return replaced(self, **changes)

    def _only(self, index: ArrayLike) -> Array:
        return jnp.arange(self.count.size) == index


class Pretended(Posterior):
    """`real` after `extra` ([k]) samples that move no mean, or move it by `shift`. The variances shrink."""

    samples: Samples
    real: Posterior
    extra: Array
    shift: Array | None

    @property
    def mean(self) -> Array:
        return self.real.mean if self.shift is None else self.real.mean + self.shift

    @property
    def variance(self) -> Array:
        return self.real.variance / self._narrowing

    @property
    def noise_variance(self) -> Array:
        return self.real.noise_variance

    @property
    def _noise_freedom(self) -> Array:
        return self.real._noise_freedom

    @property
    def _narrowing(self) -> Array:
        return 1 + self.extra * self.real.variance / self.noise_variance

    @property
    def independent(self) -> bool:
        return self.real.independent

    @property
    def correlated(self) -> bool:
        return self.real.correlated

    @property
    def covariance(self) -> Array:
        scale = self._narrowing**-0.5
        return self.real.covariance * scale[:, None] * scale[None]  # type: ignore[attr-defined]

    def _samples_given(self, true_mean: Array, key: Array) -> Array:
        return self.real._samples_given(true_mean, key)

    def _pretended(self, sampled: Array) -> Posterior:
        return self.pretend_counts(sampled.astype(self.count.dtype))

    def marginals(self) -> Marginals:
        return self.real.marginals().matching(self.mean, self.variance)

    def cloud(self, points: int) -> Cloud:
        cloud = self.real.cloud(points)
        return replaced(cloud, means=jax.vmap(self._narrowed)(cloud.means))

    def draw(self, key: Array) -> Array:
        return self._narrowed(self.real.draw(key))

    def predictive(self, key: Array) -> Array:
        return self.real.predictive(key)

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        real = self.real.observe(sampled, outcomes)
        return self.replace(real=real, samples=replaced(real.samples, count=real.count + self.extra))

    def pretend_counts(self, extra: Array) -> Posterior:
        return self.replace(
            samples=replaced(self.samples, count=self.count + extra), extra=self.extra + extra
        )

    def shifted(self, shift: Array) -> Posterior:
        samples = replaced(self.samples, mean=self.sample_mean + shift)
        return self.replace(samples=samples, shift=shift if self.shift is None else self.shift + shift)

    def _forecast(self, counts: Array, key: Array) -> Posterior:
        after = self.pretend_counts(counts)
        move = root(1 - after.variance / self.variance) * (self.draw(key) - self.mean)
        return after.replace(shift=move if self.shift is None else self.shift + move)

    def _narrowed(self, means: Array) -> Array:
        return self.mean + (means - self.real.mean) / jnp.sqrt(self._narrowing)


def _floats(title: str, values: Any) -> Array:
    try:
        return jnp.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{title} must be a number or an array of numbers, not {values!r}") from None
