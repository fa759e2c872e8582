"""Results from elsewhere as a study: its choice, what to run next, and what the user should know."""

import dataclasses
import unicodedata
from collections import defaultdict

import numpy as np

from jrs.files.results.pooled import Raw, Results
from jrs.report import listed
from jrs.study import paired
from jrs.study.campaign import Campaign
from jrs.study.choice import Choice
from jrs.study.judging import judge

_MODELS = {
    "normal-gamma": "Student t posteriors",
    "bernoulli": "Beta posteriors for success rates",
    "normal": "normal posteriors",
}
_STRONG, _FEW_ROWS = 0.5, 10


def advise(campaign: Campaign, results: Results, matrix: np.ndarray | None, more: int) -> Choice:
    """`matrix` holds the samples by row, if they are paired."""
    terms = campaign.terms
    campaign.lots = np.linspace(0, 1, len(terms.names), endpoint=False)  # of those that tie, the first
    campaign.load(results.summaries())
    verdict = campaign.verdict()
    if matrix is not None and verdict is not None:
        verdict = paired.with_pairing(verdict, terms.model.mirror(matrix), terms.tolerance)
    choice = judge(campaign, terms.names, verdict)
    model = _MODELS[terms.model.scenario.model] if matrix is None else "a Bayesian bootstrap over rows"
    direction = "Smaller" if terms.model.minimize else "Larger"
    plan = campaign.plan(more)
    return dataclasses.replace(
        choice,
        next={name: int(count) for name, count in zip(terms.names, plan, strict=True) if more},
        reading=[*results.reading, f"Using {model}. {direction} is better."],
        warnings=choice.warnings + _warnings(campaign, results, matrix),
    )


def _warnings(campaign: Campaign, results: Results, matrix: np.ndarray | None) -> list[str]:
    warnings = []
    if matrix is not None and len(matrix) < _FEW_ROWS:
        warnings.append(f"With only {len(matrix)} rows, the bootstrap overstates how sure the choice is.")
    if matrix is None and isinstance(results.data, Raw):
        judged = campaign.judged()
        leaders = judged[np.argsort(-campaign.ledger.mean[judged], kind="stable")[:8]]
        correlation = paired.correlation_among(results.data, leaders)
        if correlation > _STRONG:
            warnings.append(
                f"The leaders' samples move together (correlation {correlation:.2f}). If rows share random "
                "numbers, --paired gives a sharper answer."
            )
    spellings = defaultdict(list)
    for name in results.names:
        spellings[unicodedata.normalize("NFKC", name).casefold().rstrip(".")].append(name)
    if alike := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        warnings.append(f"These look alike, but count as different alternatives: {listed(alike)}.")
    return warnings
