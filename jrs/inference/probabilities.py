"""How probable a selection is at one look, given the samples: P(best), and the expected loss.

A stop never rests on these. One formula serves every question: draw the true values, and score each draw.
Quadrature takes its place where a posterior says all there is to know.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jrs.core.arrays import Values, special
from jrs.core.pytree import replaced
from jrs.inference.claims import chance
from jrs.inference.draws import VALUES_AT_ONCE, true_values
from jrs.inference.estimates import TAILS
from jrs.inference.estimators.quantile import BEYOND_ALL_SAMPLES
from jrs.inference.questions.baseline import Baseline
from jrs.inference.questions.best import Best
from jrs.inference.standing import Standing
from jrs.posteriors import Posterior, selection
from jrs.posteriors.cloud import Cloud
from jrs.posteriors.marginals import BetaMarginals, StudentMarginals

_FEWEST_DRAWS, _MOST_DRAWS = 400, 2**15
_FAR = 6.0  # normal errors; a design so far behind has no chance to speak of


class Answer(NamedTuple):
    """That the selection is right; its expected loss; each design's chance of a place, and to be feasible."""

    confidence: float
    loss: float
    probabilities: np.ndarray
    feasible: np.ndarray


def answer(standing: Standing) -> Answer:
    """Call it with NumPy's warnings off."""
    kept, size = _contenders(standing), standing.estimates[0].mean.size
    is_plain = len(standing.estimates) == 1 and standing.estimates[0].fit_posterior
    confidence, loss, own = (_by_quadrature if is_plain else _by_draws)(standing, kept)
    probabilities, feasible = np.zeros(size), standing.feasibility.chances + np.zeros(size)
    probabilities[kept] = own
    return Answer(float(confidence), float(loss), np.minimum(probabilities, feasible), feasible)


def rough_confidence(standing: Standing) -> Values:
    """About what `answer` would state, far more quickly. It runs in the engine too."""
    evidence, question, selected = standing.evidence[0], standing.question, standing.selected
    if type(question) is not Best or len(standing.estimates) > 1 or evidence.order or evidence.axes:
        return chance(standing.claims)
    tolerance = question.tolerance_at(standing.estimates[0].mean, selected)
    return evidence.call(selection.confidence, standing.posterior(), selected, tolerance, selection.COARSE)


def race(standing: Standing) -> Standing:
    """With a baseline, the standing of whichever design leads, shown or not."""
    question, own = standing.question, standing.estimates[0]
    if not isinstance(question, Baseline):
        return standing
    amount = question.tolerance_at(own.mean, standing.selected)
    best = Best(1, replaced(question.tolerance, amount=amount, zero=None))
    leader = best.select(standing.estimates, standing.feasibility, 0 * own.count)
    return replace(standing, question=best, selected=leader)


def intervals(standing: Standing, place: int = 0) -> np.ndarray:
    """The 95% credible intervals of an objective, of shape [2, k]."""
    if place or not standing.estimates[0].fit_posterior:
        return standing.estimates[place].intervals()
    spread = standing.evidence[0].call(_spread, standing.posterior())
    if isinstance(spread, Cloud):
        return np.quantile(spread.means, TAILS[:, 0], axis=0, weights=spread.weights, method="inverted_cdf")
    if isinstance(spread, BetaMarginals):
        return special(TAILS).betaincinv(spread.alpha, spread.beta, TAILS)
    freedom = spread.freedom if isinstance(spread, StudentMarginals) else np.inf
    return spread.centre + spread.scale * special(TAILS).stdtrit(freedom, TAILS)


def _contenders(standing: Standing) -> np.ndarray:
    """The designs that have any chance of a place. A prior's posterior is left whole."""
    own, question = standing.estimates[0], standing.question
    every = np.arange(own.mean.size)
    is_feasible = standing.feasibility.chances + 0 * every > special(_FAR).ndtr(_FAR)
    if not isinstance(question, Best) or is_feasible.sum() < question.top or standing.evidence[0].posterior:
        return every
    leaders = np.argsort(-np.where(is_feasible, own.mean, -np.inf), kind="stable")[: question.top]
    is_near = (own.claims(leaders[:, None], every[None], 0.0).strictly().score < _FAR).any(axis=0)
    selected = standing.selected[standing.selected >= 0]
    return np.union1d(every[is_near], [*leaders, *selected, getattr(question, "index", leaders[0])])


def _by_quadrature(standing: Standing, kept: np.ndarray) -> tuple[Any, Any, Any]:
    question, call = standing.question, standing.evidence[0].call
    places: Any = kept.searchsorted(standing.selected)
    assert isinstance(question, Best)
    posterior = standing.posterior().replace(top=1, budget=None, initial=None)
    posterior = posterior if len(kept) == posterior.count.size else posterior.restrict(kept)
    if len(places) > 1 and not standing.evidence[0].posterior:
        _, loss, chances = _by_draws(standing, kept)
    else:
        chances, loss = call(selection.chances_and_loss, posterior, places, in_numpy=len(places) == 1)
    tolerance = question.tolerance_at(standing.estimates[0].mean, standing.selected)
    if len(places) == 1 and not tolerance:
        return chances[places[0]], loss, chances
    return call(selection.confidence, posterior, places, tolerance, selection.FINE), loss, chances


def _by_draws(standing: Standing, kept: np.ndarray) -> tuple[Any, Any, Any]:
    question, own = standing.question.among(kept), standing.estimates[0]
    selected = np.where(standing.selected < 0, -1, kept.searchsorted(standing.selected))
    # A front compares each design selected with every other.
    rows = 1 if isinstance(question, Best) else 1 + (selected >= 0).sum()
    width = len(standing.estimates) * len(kept) * rows
    draws = int(np.clip(VALUES_AT_ONCE // width, _FEWEST_DRAWS, _MOST_DRAWS))
    values, feasible = true_values(standing, kept, draws)
    chunks = np.array_split(np.arange(len(feasible)), -(-draws * width // VALUES_AT_ONCE))
    scored = [question.score([each[chunk] for each in values], feasible[chunk], selected) for chunk in chunks]
    is_right, losses = map(np.concatenate, zip(*scored, strict=True))
    chances = _alike_for_twins(question.winners(values, feasible).mean(axis=0), standing, kept)
    if not isinstance(question, Best) or selected.max() < 0:
        return is_right.mean(), np.nan, chances
    is_sole = question.top == 1 and not question.tolerance.amount and not standing.evidence[0].order
    confidence = chances[selected[0]] if is_sole and own.total_variance[kept].all() else is_right.mean()
    # A Student t may have no mean, and a quantile no bound.
    losses = losses[feasible[:, selected[selected >= 0]].all(axis=1)]
    is_known = abs(losses) < BEYOND_ALL_SAMPLES / 1e9
    has_mean = (own.freedom[kept] > 1.5)[own.total_variance[kept] > 0].all() and is_known.any()
    return confidence, losses[is_known].mean() if has_mean and is_known.mean() >= 0.95 else np.nan, chances


def _alike_for_twins(chances: np.ndarray, standing: Standing, kept: np.ndarray) -> np.ndarray:
    """Designs whose samples are the same get the same chance, which draws would give only nearly."""
    traits = np.concatenate([each.moments[:4] for each in standing.evidence])[:, kept]
    twins = np.unique(traits.astype(np.float32), axis=1, return_inverse=True)[1].ravel()
    return np.where(traits[0] > 0, (np.bincount(twins, chances) / np.bincount(twins))[twins], chances)


def _spread(posterior: Posterior) -> Any:
    return posterior.spread()
