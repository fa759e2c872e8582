"""The policy that suits a problem, by the measurements in the manual's page on policies."""

from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Array
from jrs.policies.aoap import Aoap
from jrs.policies.base import ScoringPolicy
from jrs.policies.gcei import Gcei
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.student_aoap import StudentAoap

_MANY = 50
LEADER_WEIGHT = 2  # most wrong stops come from a lucky leader


class Auto(ScoringPolicy):
    def suited_to(self, prior: Posterior, paired: bool = False, to_be_sure: bool = False) -> ScoringPolicy:
        student = prior.student or paired
        if student and to_be_sure:
            return Gcei(leader_weight=LEADER_WEIGHT)
        if prior.top > 1:
            return Aoap()
        if prior.count.size >= _MANY and (student or (prior.independent and not prior.rates)):
            return Gcei()
        return StudentAoap() if student else KnowledgeGradient()

    def scores(self, posterior: Posterior) -> Array:
        return self.suited_to(posterior).scores(posterior)
