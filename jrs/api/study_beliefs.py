"""Which campaign, beliefs and policy serve a study, or advice."""

from jrs.api.policies import Request, build
from jrs.core.errors import InputError
from jrs.simulate.problem import prior_of
from jrs.study.beliefs import Beliefs
from jrs.study.campaign import Campaign
from jrs.study.constrained import Constrained
from jrs.study.guarantee import Screening
from jrs.study.paired import PairedBeliefs
from jrs.study.quantiles import PairedQuantileBeliefs, QuantileBeliefs
from jrs.study.rules import Rules
from jrs.study.running.journal import Journal
from jrs.study.without_prior import BeliefsWithoutPrior


def campaign_for(rules: Rules, asked: Request, journal: Journal | None = None) -> Campaign:
    screens, goal = asked.name == "kn", rules.goal
    if screens and (goal.constraints or goal.quantile):
        raise InputError("the guarantee of kn is for the best mean, with no constraints; use the policy auto")
    kind = Screening if screens else Constrained if goal.constraints else Campaign
    return kind(rules, _beliefs_for(rules, asked), journal)


def _beliefs_for(rules: Rules, asked: Request) -> Beliefs:
    prior, policy = (
        prior_of(rules.scenario, rules.aim.has_budget),
        build(asked, rules.scenario, rules.aim).policy,
    )
    if quantile := rules.goal.quantile:
        if not (prior.student and prior.is_uninformative):
            raise InputError("a model describes means, so it does not go with quantile; leave it out")
        kind = PairedQuantileBeliefs if rules.aim.pairs(prior) else QuantileBeliefs
        return kind(prior, policy, 1 - quantile if rules.minimize else quantile, rules.aim.tolerance)
    if not rules.aim.drops_prior(prior, policy):
        return Beliefs(prior, policy)
    return (PairedBeliefs if rules.aim.pairs(prior) else BeliefsWithoutPrior)(prior, policy)
