"""Which beliefs and policy serve a study, or advice."""

from jrs.api.policy_builder import build
from jrs.api.policy_names import Request, Setting
from jrs.experiment.problems import prior_of
from jrs.study.beliefs import Beliefs
from jrs.study.campaign import Terms
from jrs.study.guarded import GuardedBeliefs
from jrs.study.paired import PairedBeliefs


def beliefs_for(terms: Terms, asked: Request, setting: Setting) -> Beliefs:
    model, scenario = terms.model, terms.model.scenario
    paired, to_be_sure = terms.common_seeds and model.can_pair, bool(terms.confidence or terms.tolerance)
    policy = build(asked, setting._replace(seed=terms.seed, to_be_sure=to_be_sure, paired=paired)).policy
    if policy.reads_tallies or not (paired or model.has_no_prior):
        return Beliefs(prior_of(scenario), policy)
    kind = PairedBeliefs if paired else GuardedBeliefs
    return kind(scenario, policy, asked.may_be_steered(paired))
