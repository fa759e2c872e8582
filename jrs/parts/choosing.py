"""From a user's options to the parts. A new part needs its own file, and a place in a table here.

Of each table, the first entry that the options call for is taken.
"""

from collections.abc import Callable
from typing import Any

from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.estimators.from_prior import FromPrior
from jrs.beliefs.estimators.guarded import Guarded, Limited
from jrs.beliefs.estimators.listed import Listed, ListedLimit
from jrs.beliefs.estimators.paired import Paired
from jrs.beliefs.estimators.quantile import PairedQuantile, Quantile
from jrs.beliefs.estimators.smooth import PairedSmooth, Smooth
from jrs.beliefs.tolerance import Tolerance
from jrs.core.errors import InputError
from jrs.core.options import USUAL_CONFIDENCE, Options
from jrs.core.user_code import has_user_code
from jrs.parts.parts import Parts
from jrs.policies.base import Policy
from jrs.policies.head_start import HeadStart
from jrs.posteriors import Posterior
from jrs.questions.base import Question
from jrs.questions.baseline import Baseline
from jrs.questions.best import Best
from jrs.questions.best_feasible import BestFeasible
from jrs.questions.front import Front
from jrs.rules.base import Rule, Screening
from jrs.rules.budget import Budget
from jrs.rules.confidence import Confidence
from jrs.rules.kn import Kn, KnUpdated
from jrs.rules.likelihood import Likelihood, Parted
from jrs.rules.own import Own
from jrs.rules.rinott import Rinott
from jrs.rules.shown import Shown

ESTIMATORS: tuple[type[Estimator], ...] = (
    Listed,
    PairedSmooth,
    Smooth,
    PairedQuantile,
    Quantile,
    Paired,
    Guarded,
    FromPrior,
)
LIMITS: tuple[type[Estimator], ...] = (ListedLimit, PairedSmooth, Smooth, Limited)  # for constraints
QUESTIONS: tuple[type[Question], ...] = (Baseline, Front, BestFeasible, Best)
RULES: tuple[type[Rule], ...] = (Kn, KnUpdated, Rinott, Own, Parted, Likelihood, Shown, Confidence, Budget)


def parts_of(options: Options, prior: Posterior, build: Callable[[], Policy]) -> Parts:
    """Raises `InputError` for options that do not go together. Only then does it `build` the policy."""
    options.check_outputs()
    question, kind = question_of(options, prior), estimator_of(options, prior)
    rule = next(filter(None, (each.of(options, prior) for each in RULES)))
    asked = _asked(options, prior)
    for part in (rule, question, kind):
        for name in asked & part.refuses.keys():
            raise InputError(part.refuses[name].replace("{policy}", options.policy))
    if (size := prior.count.size) > question.most_alternatives:
        raise InputError(
            f"this question takes at most {question.most_alternatives:,} alternatives, not {size:,}"
        )

    policy = None
    if not isinstance(rule, Screening) and not (
        (question.allocates or kind.surveys) and options.policy == "auto"
    ):
        policy = build().suited_to(prior, kind.paired, options.to_be_sure or options.costs_differ)
        if options.tolerance and (form := policy.for_tolerance):
            policy = HeadStart(form, Tolerance.of(options, prior))
        kind = FromPrior if policy.reads_tallies else kind
    sizes, reflection = (prior.top, prior.rates, prior.budget, prior.initial), 1.0 if prior.rates else 0.0
    dependent = options.dependent
    if options.instances:
        dependent = False
    if options.time and dependent is None and not any("dependent" in each.refuses for each in (rule, kind)):
        dependent = True  # a machine's speed drifts
    shared: dict[str, Any] = {
        "dependent": dependent,
        "instances": options.instances and float(options.instances),
        "thrifty": options.costs_differ,
        "wary": rule.looks,
        "doubt": 1 - (options.confidence or USUAL_CONFIDENCE),
    }
    estimators = [
        kind(
            name,
            reflection if minimize else None,
            *sizes,
            options.quantile,
            Tolerance.of(options, prior),
            **shared,
        )
        for name, minimize in question.objectives(options).items()
    ]
    limited = next(each for each in LIMITS if each.suits(options, prior))
    limits = {each.output: each.limit for each in reversed(options.constraints)}
    estimators += [limited(name, None, *sizes, limit=limits[name], **shared) for name in options.constrained]
    overrules = policy is not None and policy.myopic and kind.allows_for_skew
    return Parts(tuple(estimators), question, policy, rule, overrules, has_user_code(policy))


def question_of(options: Options, prior: Posterior) -> Question:
    return next(filter(None, (each.of(options, prior) for each in QUESTIONS)))


def estimator_of(options: Options, prior: Posterior) -> type[Estimator]:
    return next(each for each in ESTIMATORS if each.suits(options, prior))


def takes_prior(options: Options, prior: Posterior) -> bool:
    """Whether the parts that the options call for have any use for a model."""
    return not any(
        "model" in part.refuses for part in (question_of(options, prior), estimator_of(options, prior))
    )


def _asked(options: Options, prior: Posterior) -> set[str]:
    """The options that are not left at their defaults."""
    asked = {name for name, value in vars(options).items() if value != getattr(Options, name)} - {
        "policy",
        "dependent",
    }
    others = {
        "model": not (prior.student and prior.says_nothing),
        "prior": not prior.says_nothing,
        "top": prior.top > 1,
        "percent": options.in_percent,
        "dependent": options.dependent,
        "policy": options.policy not in ("auto", "equal"),
    }
    return asked | {name for name, is_asked in others.items() if is_asked}
