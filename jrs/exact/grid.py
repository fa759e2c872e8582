"""A normal scenario as a finite one: its prior and its outcomes, each cut into equally likely cells."""

from typing import Any

import numpy as np
from scipy import special

from jrs.experiment.problems import finite_prior
from jrs.experiment.scenario import Scenario
from jrs.posteriors.finite import Finite, Hypotheses


def on_grid(scenario: Scenario, cells: int) -> Finite:
    size = scenario.alternatives
    centre, spread, noise = map(np.array, (scenario.prior_mean, scenario.prior_std, scenario.noise_std))
    edges = special.ndtri(np.linspace(0, 1, cells + 1))
    points = -np.diff(np.exp(-(edges**2) / 2)) * cells / np.sqrt(2 * np.pi)
    means = centre + spread * points[np.indices([cells] * size).reshape(size, -1).T]
    # One set of outcome cells for all alternatives, spanning what any of them may show.
    middle, width = centre.mean(), np.sqrt(np.mean(spread**2 + noise**2) + centre.var())
    probabilities = np.diff(special.ndtr((middle + width * edges - means[..., None]) / noise[:, None]))
    parts: list[Any] = [np.full(len(means), 1 / len(means)), probabilities, middle + width * points, means]
    parts.append(np.broadcast_to(noise**2, means.shape))
    return finite_prior(Hypotheses(*parts, ties="shared"))  # type: ignore[misc]
