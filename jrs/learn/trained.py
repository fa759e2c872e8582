"""The result of training a policy."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jrs.io.policy_file import write_policy
from jrs.io.text import PathLike
from jrs.learn.trial import PolicyTrial
from jrs.learn.validation import Validation
from jrs.policies.network import Network
from jrs.report import plot
from jrs.report.frames import frame_of
from jrs.report.result import Result
from jrs.report.text import Table

if TYPE_CHECKING:
    import polars

_CURVES = {"pcs": "PCS", "eoc": "rise in the largest posterior mean"}


class Training(Result):
    """What `train` returns: a policy, and its trial against kg on fresh replications.

    Attributes:
        policy: for `compare` and for studies.
        curve: the reward of the relaxed dynamics at each update.
        verdict: "won", "lost" or "level", by two standard errors of the paired difference.
    """

    def __init__(
        self, policy: Network, validation: Validation, curve: np.ndarray, trial: PolicyTrial
    ) -> None:
        self._trial, self._reward, self._kept = trial, trial.reward, validation.name
        self._validated = validation.means
        self.policy, self.curve, self.verdict = policy, curve, trial.verdict

    def to_dict(self) -> dict[str, Any]:
        return {
            **self._trial.record,
            "reward": self._reward,
            "kept": self._kept,
            "verdict": self.verdict,
            "learning_curve": self.curve.tolist(),
        }

    def to_frame(self) -> "polars.DataFrame":
        """The learning curve, with a row for each update."""
        return frame_of({"update": np.arange(1, len(self.curve) + 1), "reward": self.curve})

    def save(self, path: PathLike) -> None:
        """Writes a policy file, for `--policy` and `jrs.load_policy`."""
        record = {"reward": self._reward, **self.policy.record}
        write_policy(path, "network", self._trial.record["scenario"], record)

    def plot(self, path: PathLike | None = None) -> "plot.Figure":
        """The learning curve, and how each start and checkpoint did. Saved to `path`, if one is given."""
        validated = {
            name.replace("its starting point, ", "start: "): x for name, x in self._validated.items()
        }
        return plot.finish(
            plot.learning_curve(self.curve, f"{_CURVES[self._reward]}, relaxed", validated), path
        )

    def _parts(self) -> list[str | Table]:
        parts, record = np.array_split(self.curve, min(5, len(self.curve))), self._trial.record
        return [
            f"Over {len(self.curve):,} updates, the relaxed {_CURVES[self._reward]} went "
            f"{', '.join(f'{part.mean():.4g}' for part in parts)}. Validation kept {self._kept}. "
            f"On {self._trial.extent}, a sample at a time and selecting by "
            f"{record['select']}:",
            self._trial.table(),
            f"{self._trial.sentence()} Compare it with --select {record['select']}.",
        ]
