"""Kim and Nelson's procedure KN: right with a stated probability, whenever the best leads by δ or more.

It samples the survivors in turn, and screens them whenever each has one more sample.
"""

from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Values, namespace
from jrs.core.errors import MOST_PAIRED, InputError
from jrs.policies.equal import Equal

USUAL_CONFIDENCE = 0.95


class Kn(Equal):
    """Whatever runs this keeps the survivors, by the functions below."""

    def check(self, prior: Posterior) -> None:
        if prior.initial < 2 or prior.count.size > MOST_PAIRED:
            raise InputError(f"kn needs two or more first samples, and at most {MOST_PAIRED:,} alternatives")
        if prior.count.any():
            raise InputError("kn needs a prior that has seen no sample")


def reach_of(variances: Values, initial: Values, confidence: Values, delta: Values) -> Values:
    """How far one sum may at first fall behind another. `variances` ([k, k]) are of the first differences."""
    risk = 2 * (1 - confidence) / max(len(variances) - 1, 1)
    return (initial - 1) * (risk ** (-2 / (initial - 1)) - 1) * variances / (2 * delta)


def screened(
    alive: Values, sums: Values, reach: Values, rounds: Values, delta: Values
) -> tuple[Values, Values]:
    """Which stay, and whether that decides it: with no allowance left, any who remain tie exactly."""
    allowance = namespace(sums).maximum(reach - delta * rounds / 2, 0)
    beaten = alive[:, None] & (sums[None] < sums[:, None] - allowance)
    stays = alive & ~beaten.any(axis=0)
    rivals = stays[:, None] & stays[None] & ~namespace(sums).eye(len(sums), dtype=bool)
    return stays, ~(rivals & (allowance > 0)).any()
