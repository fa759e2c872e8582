"""The result of fitting a value function."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jrs import plot
from jrs.experiment.problem import Problem, record_of
from jrs.files.policy_file import write_policy
from jrs.files.text import PathLike
from jrs.learn.diagnosis import Diagnosis
from jrs.policies.value_function import FEATURES, ValueFunction, by_stages
from jrs.report import Report, Table, finite, plus_minus
from jrs.user_code import function_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Stage(NamedTuple):
    """A value function fitted to so many `states`, each taken after `step` samples."""

    step: int
    states: int
    value: ValueFunction
    trajectory: np.ndarray
    diagnosis: Diagnosis


class Fit(Report):
    """Fitted weights. With weights for each stage, all but `policy` describe the last stage.

    Attributes:
        weights, weights_se: arrays in the features' order. The error of a collinear feature is NaN.
        loss: the mean squared error of the value against whether the selection is right.
        trajectory: the weights after each update, [updates, features].
        value: the fitted `ValueFunction`.
        policy: one-step look-ahead on it.
    """

    def __init__(
        self, problem: Problem, stages: Sequence[Stage], trial: Mapping[str, float] | None = None
    ) -> None:
        self._record, self._stages, self._trial = record_of(problem), stages, trial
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
                "loss": stage.diagnosis.loss,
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
            "per_step_gain": self._trial,
            "warnings": self.warnings,
        }

    def save(self, path: PathLike) -> None:
        """Writes a policy file, for `--policy` and `jrs.load_policy`."""
        pairs = zip(self.value._names, self.value.features, strict=True)
        activation = self.value.activation
        record = {
            "features": [
                name if FEATURES.get(name) is feature else {"function": name} for name, feature in pairs
            ],
            "activation": {"function": self._activation_name()} if callable(activation) else activation,
            "stages": [
                {"step": stage.step, "weights": stage.value.weights.tolist()} for stage in self._stages
            ],
        }
        write_policy(path, "value-function", self._record, record)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The trajectory of each weight, and its value at each stage. Saved to `path`, if one is given."""
        figure = plot.weights(self.value._names, self.trajectory, self.weights, self._ends, self._weights)
        return plot.finish(figure, path)

    def _activation_name(self) -> str:
        activation = self.value.activation
        return function_names([activation], "activation")[0] if callable(activation) else activation

    def _parts(self) -> list[str | Table]:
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
        if self._trial:
            gain, error = self._trial["pcs"], self._trial["pcs_se"]
            verdict = (
                "help" if gain > 2 * error else "hurt" if gain < -2 * error else "make no clear difference"
            )
            parts.append(
                f"Weights for each stage {verdict}: against the last stage's weights alone, they change PCS "
                f"by {plus_minus(gain, error, '+')} on fresh replications."
            )
        return parts
