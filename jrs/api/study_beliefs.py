"""Which beliefs and policy serve a study, or advice."""

from jrs.api.policies import Request, build
from jrs.experiment.problem import prior_of
from jrs.study.beliefs import Beliefs
from jrs.study.guarded import GuardedBeliefs
from jrs.study.paired import PairedBeliefs
from jrs.study.rules import Rules


def beliefs_for(rules: Rules, asked: Request) -> Beliefs:
    prior, policy = (
        prior_of(rules.scenario, rules.aim.has_budget),
        build(asked, rules.scenario, rules.aim).policy,
    )
    if not rules.aim.drops_prior(prior, policy):
        return Beliefs(prior, policy)
    return (PairedBeliefs if rules.aim.pairs(prior) else GuardedBeliefs)(prior, policy)
