"""Options that do not go together, each pair with its message."""

from jrs.core.errors import MOST_PAIRED, InputError
from jrs.core.options import Options
from jrs.posteriors import Posterior

SCREENING = ("kn", "kn++", "rinott")
_PLAIN = "; give model='normal' (--model normal) instead"
_AUTO = "; use the policy auto"
_CONFLICTS: dict[str, dict[str, str]] = {
    "screening": {
        "constraints quantile objectives": "the guarantee of {} is for the best mean, with no "
        f"constraints{_AUTO}",
        "dependent": f"the guarantee of {{}} is for independent samples{_AUTO}",
        "instances": f"the guarantee of {{}} is not for instances{_AUTO}",
        "max_cost": "{} decides for itself when to stop; leave out max_cost",
        "baseline": f"{{}} has no verdict on a baseline{_AUTO}",
        "percent": "the guarantee of {} needs a tolerance in the output's units, not a percent",
        "stop": "{} decides for itself when to stop; leave out stop",
    },
    "rinott": {"common_seeds": "the guarantee of rinott is for separate seeds; kn takes common ones"},
    "stop": {"confidence": "stop and confidence each say when to stop; leave one out"},
    "threshold": {
        "constraints quantile objectives baseline time": "with a confidence, track and lucb stop by their "
        f"own rules, which are for the best mean alone{_AUTO}"
    },
    "baseline": {
        "top": "a baseline is kept or replaced by one design; leave out top",
        "objectives": "a baseline is judged on one objective; make the others constraints, or leave it out",
        "select": "a baseline is judged by the means; leave out select",
    },
    "objectives": {
        "top": "the front decides how many are selected; leave out top",
        "policy": "objectives go with the policies auto and equal, since the others look for one best",
        "model": "a model describes one output, so it does not go with objectives; leave it out",
        "quantile": "objectives compare means; leave out quantile",
        "percent": "a front has no one mean to take a percent of; give each tolerance in its output's units",
        "select": "objectives select by the means; leave out select",
    },
    "constraints": {"select": "constraints select by the means; leave out select"},
    "instances": {
        "quantile": "instances are judged by their mean; leave out quantile",
        "dependent": "instances run in a shuffled order, and so are independent; leave out dependent",
        "warmup": "each instance runs once, so none is left for a warm-up; leave out warmup",
        "prior": "instances are judged by the samples alone; leave out model",
        "axes": "the smooth model does not take instances; leave out model",
    },
    "axes": {
        "quantile": f"the smooth model is for means, not for a quantile{_PLAIN}",
        "dependent": f"the smooth model is for independent samples{_PLAIN}",
        "policy": f"the smooth model plans its own samples, and does not go with a policy{_PLAIN}",
    },
    "quantile": {"model": "a model describes means, so it does not go with quantile; leave it out"},
    "prior": {
        "dependent": "a prior is for independent samples, so it does not go with dependent; leave one out"
    },
}


def check_conflicts(options: Options, prior: Posterior) -> None:
    options.check_outputs()
    asked, size = _asked(options, prior), prior.count.size
    if "screening" in asked:
        _check_screening(options, prior)
    for option in filter(asked.__contains__, _CONFLICTS):
        for others, message in _CONFLICTS[option].items():
            if not asked.isdisjoint(others.split()):
                raise InputError(message.replace("{}", options.policy))
    if options.objectives and size > MOST_PAIRED:
        raise InputError(f"this question takes at most {MOST_PAIRED:,} alternatives, not {size:,}")


def _check_screening(options: Options, prior: Posterior) -> None:
    name = options.policy
    if not options.tolerance_of(options.objective):
        raise InputError(f"{name} needs a tolerance: the smallest lead, δ, that is worth telling apart")
    if options.confidence is not None and options.confidence <= 0.5:
        raise InputError(f"{name} needs a confidence above 0.5")
    if prior.initial < 2 or prior.count.size > MOST_PAIRED:
        raise InputError(f"{name} needs two or more first samples, and at most {MOST_PAIRED:,} alternatives")
    if prior.count.any():
        raise InputError(f"{name} needs a prior that has seen no sample")


def _asked(options: Options, prior: Posterior) -> set[str]:
    """The options that are not left at their defaults."""
    asked = {name: value != getattr(Options, name) for name, value in vars(options).items()} | {
        "model": not (prior.student and prior.says_nothing),
        "prior": not prior.says_nothing,
        "top": prior.top > 1,
        "percent": options.in_percent,
        "dependent": bool(options.dependent),
        "policy": options.policy not in ("auto", "equal"),
        "screening": options.policy in SCREENING,
        "rinott": options.policy == "rinott",
        "threshold": bool(options.confidence) and options.policy in ("lucb", "track"),
    }
    return {name for name, is_asked in asked.items() if is_asked}
