"""The results of fitting: a value function's weights, or any parameters; and the trial that ends a fit."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import jax
import numpy as np

from jrs.core.options import Options
from jrs.core.user_code import function_names, has_user_code
from jrs.engine.problem import Problem
from jrs.io.params import written
from jrs.io.policy_file import write_policy
from jrs.io.text import PathLike
from jrs.learn.diagnosis import Diagnosis
from jrs.learn.family import Family
from jrs.learn.trial import REPLICATIONS, PolicyTrial, verdict_of
from jrs.policies.aoap import Aoap
from jrs.policies.equal import Equal
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.look_ahead import LookAhead, WithParams
from jrs.policies.value_function import FEATURES, ValueFunction, by_stages
from jrs.report import plot
from jrs.report.frames import frame_of
from jrs.report.result import Result
from jrs.report.text import Table, finite, plus_minus

if TYPE_CHECKING:
    import polars

_USUAL_WORK = 1000  # decisions times alternatives, in a replication of the paper's `mid`
_REMEDIES = {
    "prediction": "Weights that predict well need not decide well. Fit with --target policy "
    '(target="policy"), or use {}.',
    "policy": "Fit with other features or more states, or use {}.",
}


def within_work(problem: Problem, policy: Any, usual: int, fewest: int) -> int:
    """`usual` replications of a small problem, and fewer where each takes longer."""
    size = problem.alternatives
    work = (problem.budget - size * problem.initial) * max(size, 10) * policy.value._cost(size)
    return max(int(usual / max(work / _USUAL_WORK, 1)), fewest)


class _Fitted(Result):
    policy: LookAhead

    def __init__(self, target: str, reward: str) -> None:
        self._target, self._reward, self._trial = target, reward, cast(PolicyTrial | None, None)
        self.verdict: str | None = None

    def _try(self, family: Family, reward: str, replications: int | None, seed: int) -> None:
        """Runs the trial, and takes in its verdict."""
        policies = {"fitted": self.policy, "aoap": Aoap(), "kg": KnowledgeGradient(), "equal": Equal()}
        if any(each.top > 1 for each in family.trials):
            del policies["kg"]

        def count(problem: Problem) -> int:
            return replications or min(
                within_work(problem, self.policy, 10 * REPLICATIONS, 200), REPLICATIONS
            )

        try:
            self._trial = trial = PolicyTrial.of(family, policies, count, Options(seed=seed), reward)
        except Exception as error:  # a value may be fit to predict with, yet fail on a pretended sample
            if not has_user_code(self.policy):
                raise
            self.warnings = [*self.warnings, f"The fitted policy could not run, so it is untried: {error}"]
            return
        self._reward, self.verdict = reward, trial.verdict
        if trial.verdict == "lost":
            remedy = _REMEDIES[self._target].format(trial.best_rival)
            self.warnings = [*self.warnings, f"{trial.sentence()} {remedy}"]

    def _trial_keys(self) -> dict[str, Any]:
        trial = self._trial and self._trial.record
        return {"target": self._target, "reward": self._reward, "verdict": self.verdict, "trial": trial}

    def _trial_parts(self) -> list[str | Table]:
        if self._trial is None:
            return []
        heading = f"On {self._trial.extent}, selecting by mean:"
        if self.verdict == "lost":  # which a warning says
            return [heading, self._trial.table()]
        return [heading, self._trial.table(), self._trial.sentence()]


class Stage(NamedTuple):
    """A value function fitted to so many `states`, each taken after `step` samples."""

    step: int
    states: int
    value: ValueFunction
    trajectory: np.ndarray
    diagnosis: Diagnosis


class Fit(_Fitted):
    """What `fit` returns: fitted weights. With several stages, all but `policy` describe the last one.

    Attributes:
        weights, weights_se: arrays in the features' order. The error of a collinear feature is NaN.
        loss: the mean squared error of the value against whether the selection is right.
        trajectory: the weights after each update, [updates, features].
        value: the fitted `ValueFunction`.
        policy: one-step look-ahead on it.
        verdict: of that policy against aoap, kg and equal: "won", "lost" or "level". None without a trial.

    With target="policy", `weights_se` and `loss` are NaN.
    """

    def __init__(
        self,
        record: dict[str, Any],
        stages: Sequence[Stage],
        gain: Mapping[str, float] | None = None,
        target: str = "prediction",
        reward: str = "pcs",
    ) -> None:
        super().__init__(target, reward)
        self._record, self._stages, self._gain = record, stages, gain
        last = stages[-1]
        self.value, self.weights, self.trajectory = last.value, last.value.weights, last.trajectory
        self.weights_se, self.loss = last.diagnosis.errors, last.diagnosis.loss
        self._ends = np.array([stage.step for stage in stages], np.int32)
        self._weights = np.array([stage.value.weights for stage in stages])
        several = len(stages) > 1
        self.policy = by_stages(self.value, self._ends.tolist(), self._weights)
        self.warnings = [
            f"At step {stage.step}: {warning}" if several else warning
            for stage in stages
            for warning in stage.diagnosis.warnings
        ]

    def to_dict(self) -> dict[str, Any]:
        stages = [
            {
                "step": stage.step,
                "weights": stage.value.weights.tolist(),
                "weights_se": list(map(finite, stage.diagnosis.errors)),
                "loss": finite(stage.diagnosis.loss),
            }
            for stage in self._stages
        ]
        return {
            "format": 1,
            "scenario": self._record,
            "features": self.value._names,
            "activation": self._activation_name(),
            **stages[-1],
            "states": self._stages[-1].states,
            "stages": stages,
            "per_step_gain": self._gain,
            "warnings": self.warnings,
            "average": self.value.average,
            **self._trial_keys(),
        }

    def to_frame(self) -> "polars.DataFrame":
        """A row for each stage and feature."""
        names, errors = self.value._names, [stage.diagnosis.errors for stage in self._stages]
        places = {"step": self._ends.repeat(len(names)), "feature": list(names) * len(self._ends)}
        return frame_of(places | {"weight": self._weights.ravel(), "weight_se": np.ravel(errors)})

    def save(self, path: PathLike) -> None:
        """Writes a policy file, for `--policy` and `jrs.load_policy`."""
        pairs = zip(self.value._names, self.value.features, strict=True)
        activation = self.value.activation
        record = {
            "features": [
                name if FEATURES.get(name) is feature else {"function": name} for name, feature in pairs
            ],
            "activation": {"function": self._activation_name()} if callable(activation) else activation,
            **({"average": True} if self.value.average else {}),
            "stages": [
                {"step": stage.step, "weights": stage.value.weights.tolist()} for stage in self._stages
            ],
        }
        write_policy(path, "value-function", self._record, record)

    def plot(self, path: PathLike | None = None) -> "plot.Figure":
        """The trajectory of each weight, and its value at each stage. Saved to `path`, if one is given."""
        figure = plot.weights(self.value._names, self.trajectory, self.weights, self._ends, self._weights)
        return plot.finish(figure, path)

    def _activation_name(self) -> str:
        activation = self.value.activation
        return function_names([activation], "activation")[0] if callable(activation) else activation

    def _parts(self) -> list[str | Table]:
        if self._target == "prediction":
            return [*self._estimates(), *self._trial_parts()]
        rows = [(name, f"{weight:.3g}") for name, weight in zip(self.value._names, self.weights, strict=True)]
        return [
            f"Weights for the policy's own {self._reward.upper()}, from a search over "
            f"{self._stages[-1].states:,} replications.",
            Table(("feature", "weight"), rows),
            *self._trial_parts(),
        ]

    def _estimates(self) -> list[str | Table]:
        rows = [
            (
                f"{stage.step:,}",
                *map(plus_minus, stage.value.weights, stage.diagnosis.errors),
                f"{stage.diagnosis.loss:.4f}",
            )
            for stage in self._stages
        ]
        parts: list[str | Table] = [
            f"Weights for the {self._activation_name()} activation, from {self._stages[-1].states:,} states. "
            "Each ± is one standard error.",
            Table(("step", *self.value._names, "loss"), rows),
        ]
        if self._gain:
            gain, error = self._gain["pcs"], self._gain["pcs_se"]
            verdict = {"won": "help", "lost": "hurt", "level": "make no clear difference"}[
                verdict_of(gain, error)
            ]
            parts.append(
                f"Weights for each stage {verdict}: against the last stage's weights alone, they change PCS "
                f"by {plus_minus(gain, error, '+')} on fresh replications."
            )
        return parts


class ParameterFit(_Fitted):
    """What `fit` returns when it is given `params`.

    Attributes:
        params: a pytree like the one given.
        value: the fitted function of a posterior.
        policy: one-step look-ahead on it.
        loss: its mean squared error against whether the selection is right, on states not fitted to.
        curve: the mean squared error of each update's batch.
        verdict: of the policy against aoap, kg and equal: "won", "lost" or "level". None without a trial.

    With target="policy", `loss` is NaN, and `curve` has the PCS or EOC at each update.
    """

    def __init__(
        self,
        facts: dict[str, Any],
        value: Callable[..., Any],
        params: Any,
        losses: Any,
        curve: np.ndarray,
        target: str = "prediction",
        reward: str = "pcs",
    ) -> None:
        super().__init__(target, reward)
        self._facts, self.params, self.curve = facts, params, curve
        self.loss, self._constant_loss = map(float, losses)
        self.value = jax.tree_util.Partial(value, params)
        self.policy = WithParams.of(value, params)
        if self.loss >= self._constant_loss:
            self.warnings = [
                "The fitted value predicts no better than a constant. Scale its inputs to about 1, start "
                "from other parameters, or give another optimizer."
            ]

    def to_dict(self) -> dict[str, Any]:
        params = {
            jax.tree_util.keystr(path): leaf.tolist() for path, leaf in jax.tree.leaves_with_path(self.params)
        }
        return {
            "format": 1,
            **self._facts,
            "params": params,
            "loss": finite(self.loss),
            "warnings": list(self.warnings),
            **self._trial_keys(),
        }

    def to_frame(self) -> "polars.DataFrame":
        """A row for each number in `params`. Its `index` is its place in its flattened array."""
        params = self.to_dict()["params"].items()
        rows = [(name, *each) for name, leaf in params for each in enumerate(np.ravel(leaf).astype(float))]
        return frame_of(dict(zip(("parameter", "index", "value"), zip(*rows, strict=True), strict=True)))

    def save(self, path: PathLike) -> None:
        """Writes a policy file, for `jrs.load_policy`. It holds the `params`, and only names the function."""
        value = {"function": function_names([self.value.func], "value")[0]}
        write_policy(
            path, "params", self._facts["scenario"], {"value": value, "params": written(self.params)}
        )

    def plot(self, path: PathLike | None = None) -> "plot.Figure":
        """The learning curve. Saved to `path`, if one is given."""
        title = "mean squared error" if self._target == "prediction" else self._reward.upper()
        return plot.finish(plot.learning_curve(self.curve, title), path)

    def _parts(self) -> list[str | Table]:
        size, count = sum(leaf.size for leaf in jax.tree.leaves(self.params)), self._facts["states"]
        if self._target == "policy":
            how = f"for the policy's own {self._reward.upper()}, by a search over {count:,} replications."
        else:
            how = (
                f"to {count:,} states. On states held back, the loss is {self.loss:.4f}, where a constant "
                f"has {self._constant_loss:.4f}."
            )
        return [f"Fitted {size:,} parameters {how}", *self._trial_parts()]
