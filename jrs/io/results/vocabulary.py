"""The headings and labels that tell what a column or a row is for."""

import re
from collections.abc import Iterable

from jrs.io.results.cells import word


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split(", "))


NAMES = _words(
    "alternative, name, scenario, variant, variation, design, system, config, configuration, arm, treatment"
)
PERHAPS_NAMES = _words("model, method, algorithm, algo, policy, benchmark, command, solver, group, strategy")
PERHAPS_INDEXES = _words("experiment, trial, sample, step, user, instance, no, day, week, month, year, index")
TRIALS = _words(
    "trials, impressions, visitors, visits, views, users, sessions, attempts, exposures, sent, shown"
)
SUCCESSES = _words(
    "successes, success, clicks, conversions, converted, wins, hits, signups, purchases, opens"
)
# These mean counts only where nothing else is asked for: orders may as well be a sample of each user.
PERHAPS_TRIALS = TRIALS | _words(
    "games, matches, played, impr, questions, recipients, delivered, participants, request, requests"
)
PERHAPS_SUCCESSES = SUCCESSES | _words(
    "correct, solved, passed, won, orders, opened, clicked, bookings, sales"
)
FAILURES = _words("failure, failures, losses, misses, failed, fails, lost, wrong, incorrect")
COUNTS = _words(
    "n, count, samples, size, sample size, replications, reps, runs, observations, nobs, total, len, cnt"
)
MEANS = _words("mean, average, avg, sample mean")
DEVIATIONS = _words("std, sd, stdev, stddev, std dev, st dev, standard deviation")
VARIANCES = _words("var, variance")
ERRORS = _words("se, sem, stderr, std err, std error, standard error")
SPREADS = DEVIATIONS | VARIANCES | ERRORS
MARGINS = _words("half width, halfwidth, ci, margin")
EITHER_SPREAD = MARGINS | _words("error, err, spread, deviation")

TOTALS = _words("total, totals, grand total, subtotal")
STATISTICS = (
    TOTALS
    | MEANS
    | SPREADS
    | _words("sum, overall, means, averages, count, n, min, max, minimum, maximum, median, half width")
)

REMARKS = _words("comment, comments, note, notes, remark, remarks, description, memo")
STEPS = _words("step, steps, epoch, tick, ticks, timestep, time step, global step, generation")
PERHAPS_STEPS = _words("iter, iteration, episode, round, period, t, time, day, week, month, year")
KNOBS = _words(
    "load, rate, lambda, rho, alpha, lr, k, x, p, temperature, dose, servers, depth, budget, level"
)
COMPARISONS = _words("diff, difference, delta, change, ratio, speedup, improvement, gain, gap")
SIZES = _words(
    "size, n, threads, cores, workers, bytes, length, elements, items, nodes, problem size, input size, "
    "batch size, dimension, dim"
)
METRICS = _words("metric, metrics, metric name, measure, statistic, stat, kpi, indicator")
PERHAPS_METRICS = _words("variable, key, tag, quantity, mode, type, output, response, measurement")
STATES = _words("state, status, outcome, exit code, returncode")
SETBACKS = _words(
    "fail, failed, failure, pruned, error, timeout, crashed, killed, running, aborted, cancelled"
)

# These are single words, any of which may be part of a heading.
SMALLER = _words(
    "error, errors, err, loss, latency, time, runtime, cost, wait, waiting, seconds, secs, ms, ns, "
    "duration, elapsed, rmse, mae, mse, mape, delay, regret, perplexity, makespan, tardiness, memory, wer"
)
NOT_SMALLER = _words(
    "neg, negative, saved, saving, savings, reduction, survival, engagement, session, throughput"
)
MEASURES = SMALLER | _words(
    "accuracy, acc, precision, recall, f1, auc, score, reward, throughput, utilisation, utilization, "
    "revenue, profit, r2, params, parameters, flops, iterations, bytes, length"
)
_DERIVED = MEANS | SPREADS | _words("rank, wins, geomean, overall, total")
_SETTINGS = _words("param, params, parameter, parameters, config, hp, hparams")
TALLIES = _words("n, count, iterations, iters, runs, rounds, reps, samples, threads, size, loops")
FREQUENCIES = _words("count, counts, frequency, freq, n, votes, responses, occurrences")
INSTANCES = _words("dataset, data, set, task, instance, problem, question, test, case, input, file, game")
_OUTCOMES = _words("value, values, result, results, response, outcome, y, times, correct, passed, rawdata")
_METADATA = _words(
    "metadata, meta, info, context, options, env, machine, warmup, warmups, version, pid, status, code"
)
_RATES = _words("per, rate, ops, throughput, speed, accuracy, acc, score, ratio, share, auc, f1, fps, qps")

FOLD_SCORE = re.compile(r"split\d+_test_(.+)")  # in scikit-learn's cv_results_

_INDEX = re.compile(
    r"(replications?|replicate|repetition|rep|run|(\w+ )?seeds?|trial|iteration|iter|sample|observation|obs"
    r"|row|folds?|episode|experiment|instance|step|user|visitor)( ?(number|no|nr|num|id|index))?"
    r"|index|idx|id|no|nr|date|day|week|month|year|timestamp|unnamed 0|rng|random state|"
)


def is_index(heading: str) -> bool:
    """Whether a column with this heading only numbers or labels its rows."""
    return bool(_INDEX.fullmatch(word(heading))) and (bool(word(heading)) or heading in ("", "#"))


def parts(heading: str) -> list[str]:
    """Its words, which may be joined as in scoreUnit."""
    return word(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading)).split()


def bare(heading: str) -> str:
    """Without a unit in brackets."""
    return word(re.sub(r"(?<=\w) ?[(\[].*[)\]]$", "", heading))


def is_measure(name: str) -> bool:
    return bool(MEASURES.intersection(parts(name)))


def could_be_outcome(heading: str) -> bool:
    """Whether it is worth suggesting for `--value`: no setting, size, rank or spread."""
    own = parts(heading)
    is_chosen = is_setting(heading) or word(heading) in SIZES | STEPS | TALLIES
    return not is_chosen and not level_of_margin(heading) and not (SPREADS | {"rank", "id"}).intersection(own)


def likeliest_outcomes(headings: Iterable[str]) -> list[str]:
    """Those worth suggesting, in order; or all, if none is."""

    def unlikeliness(heading: str) -> tuple[bool, bool]:
        own = set(parts(heading))
        return bool(own & STATISTICS - MEANS), not own & (MEASURES | _OUTCOMES)

    every = sorted(headings, key=unlikeliness)
    return [each for each in every if could_be_outcome(each) and _METADATA.isdisjoint(parts(each))] or every


def is_rate(heading: str) -> bool:
    return bool(_RATES.intersection(parts(heading))) or "/" in heading


def says_smaller(heading: str) -> bool:
    own = set(parts(heading))
    return bool(own & SMALLER) and not own & NOT_SMALLER


def is_derived(heading: str) -> bool:
    """Whether a column or a row with this heading may be worked out from the others."""
    return bare(heading) in STATISTICS or bool(_DERIVED.intersection(parts(heading)))


def is_setting(heading: str) -> bool:
    return bool(_SETTINGS.intersection(parts(heading)[:1]))


def tally(heading: str) -> str:
    """What a heading such as total_users counts."""
    return re.sub(r"^(total|num|n|nb|unique|number of|no of) | (count|total)$", "", " ".join(parts(heading)))


def level_in(text: str) -> float | None:
    found = re.search(r"(?<![\d.])([1-9]\d(\.\d+)?) ?%", text)
    return float(found[1]) / 100 if found else None


def level_of_margin(heading: str) -> float | None:
    """The confidence level in a heading such as "Error (99.9%)", for half the width of an interval."""
    is_margin = {"error", "ci", "margin", "half", "halfwidth"}.intersection(parts(heading))
    is_bound = {"lower", "upper", "low", "high"}.intersection(parts(heading))
    return level_in(heading) if is_margin and not is_bound else None
