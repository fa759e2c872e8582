"""The headings and labels that tell what a column or a row is for."""

import re

from jrs.files.results.cells import word


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split(", "))


NAMES = _words(
    "alternative, name, scenario, variant, variation, design, system, config, configuration, arm, treatment"
)
TRIALS = _words(
    "trials, impressions, visitors, visits, views, users, sessions, attempts, exposures, sent, shown"
)
SUCCESSES = _words(
    "successes, success, clicks, conversions, converted, wins, hits, signups, purchases, opens"
)
FAILURES = _words("failures, losses, misses")
COUNTS = _words("n, count, samples, size, sample size, replications, reps, runs, observations, nobs, total")
MEANS = _words("mean, average, avg, sample mean")
DEVIATIONS = _words("std, sd, stdev, stddev, std dev, st dev, standard deviation")
VARIANCES = _words("var, variance")
ERRORS = _words("se, sem, stderr, std err, std error, standard error")

TOTALS = _words("total, totals, grand total, subtotal")
STATISTICS = (
    TOTALS
    | MEANS
    | DEVIATIONS
    | VARIANCES
    | ERRORS
    | _words("sum, overall, means, averages, count, n, min, max, minimum, maximum, median, half width")
)

_INDEX = re.compile(
    r"(replications?|replicate|rep|run|(\w+ )?seed|trial|iteration|iter|sample|observation|obs|row|fold"
    r"|episode|experiment|instance|step|user|visitor)( ?(number|no|nr|num|id|index))?"
    r"|index|idx|id|no|nr|date|day|week|month|year|timestamp|unnamed 0|"
)


def is_index(heading: str) -> bool:
    """Whether a column with this heading only numbers or labels its rows."""
    return bool(_INDEX.fullmatch(word(heading))) and (bool(word(heading)) or heading in ("", "#"))
