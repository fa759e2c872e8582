"""The result of training a policy."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jrs import plot
from jrs.files.policy_file import write_policy
from jrs.files.text import PathLike
from jrs.policies.network import Network
from jrs.report import Report, Table, plus_minus
from jrs.user_code import function_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVES = {"pcs": "PCS", "eoc": "rise in the largest posterior mean"}
_VERDICTS = {"won": "beat kg", "lost": "lost to kg", "level": "is level with kg, within two standard errors"}


class Training(Report):
    """A trained policy, and its trial against kg, a sample at a time, on fresh replications.

    Attributes:
        policy: for `compare` and for studies.
        curve: the reward of the relaxed dynamics at each update.
        verdict: "won", "lost" or "level", by two standard errors of the paired difference.
    """

    def __init__(
        self,
        reward: str,
        policy: Network,
        kept: str,
        curve: np.ndarray,
        trial: dict[str, Any],
    ) -> None:
        self._reward, self._trial = reward, trial
        self.policy, self.curve, self._kept = policy, curve, kept
        versus = trial["policies"]["trained"]["versus"]["kg"]
        self._difference = versus[reward], versus[f"{reward}_se"]
        gain, error = versus[reward] * (1 if reward == "pcs" else -1), self._difference[1]
        self.verdict = "won" if gain > 2 * error else "lost" if gain < -2 * error else "level"

    def to_dict(self) -> dict[str, Any]:
        return {
            **self._trial,
            "reward": self._reward,
            "kept": self._kept,
            "verdict": self.verdict,
            "learning_curve": self.curve.tolist(),
        }

    def save(self, path: PathLike) -> None:
        """Writes a policy file, for `--policy` and `jrs.load_policy`."""
        record = {
            "reward": self._reward,
            "inputs": [{"function": name} for name in function_names(self.policy.inputs, "input")],
            "layers": {name: weights.tolist() for name, weights in self.policy.layers.items()},
        }
        write_policy(path, "network", self._trial["scenario"], record)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The learning curve. Saved to `path`, if one is given."""
        return plot.finish(plot.learning_curve(self.curve, f"{_CURVES[self._reward]}, relaxed"), path)

    def _parts(self) -> list[str | Table]:
        parts = np.array_split(self.curve, min(5, len(self.curve)))
        rows = [
            (name, *(plus_minus(each[key], each[f"{key}_se"]) for key in ("pcs", "eoc")))
            for name, each in self._trial["policies"].items()
        ]
        return [
            f"Over {len(self.curve):,} updates, the relaxed {_CURVES[self._reward]} went "
            f"{', '.join(f'{part.mean():.4g}' for part in parts)}. Validation kept {self._kept}. "
            f"On {self._trial['replications']:,} fresh replications, a sample at a time and selecting by "
            f"{self._trial['select']}:",
            Table(("policy", "PCS", "EOC"), rows),
            f"The trained policy {_VERDICTS[self.verdict]}: its {self._reward.upper()} differs by "
            f"{plus_minus(*self._difference, '+')}. Compare it with --select {self._trial['select']}.",
        ]
