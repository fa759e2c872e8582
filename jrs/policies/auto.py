"""The policy that suits a problem, by the measurements in the manual's page on policies."""

from jrs.core.arrays import Array, needed, pick
from jrs.policies.aoap import Aoap
from jrs.policies.base import ScoringPolicy
from jrs.policies.gcei import Gcei
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.universal import universal
from jrs.posteriors import Posterior

LEADER_WEIGHT = 2  # most wrong stops come from a lucky leader
_MOST_FOR_UNIVERSAL = 500  # it was trained on up to 200 alternatives, and trails gcei among 1,000
_LONG_RUN, _TURN = 100, 8  # samples of one alternative; of so many samples, one is gcei's


class TakingTurns(ScoringPolicy):
    """The `trained` policy; but in a long run, now and then gcei.

    On skewed outputs with common seeds, `universal` alone never comes back to a rival that began badly.
    """

    myopic = runs_in_numpy = reads_anchor = True

    trained: ScoringPolicy

    def scores(self, posterior: Posterior) -> Array:
        by_gcei = (posterior.count.max() > _LONG_RUN) & (posterior.count.sum() % _TURN < 1)
        scores = self.trained.scores(posterior)
        return pick(by_gcei, Gcei().scores(posterior), scores) if needed(by_gcei) else scores


class Auto(ScoringPolicy):
    def suited_to(self, prior: Posterior, paired: bool = False, to_be_sure: bool = False) -> ScoringPolicy:
        is_apart = paired or prior.independent
        if to_be_sure and is_apart:
            return Gcei(leader_weight=LEADER_WEIGHT)
        if prior.top > 1:
            return Aoap()
        if not is_apart:
            return KnowledgeGradient()
        if prior.count.size > _MOST_FOR_UNIVERSAL:
            return Gcei()
        return TakingTurns(universal()) if paired else universal()

    def scores(self, posterior: Posterior) -> Array:
        return self.suited_to(posterior).scores(posterior)
