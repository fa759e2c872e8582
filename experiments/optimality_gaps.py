"""How far each heuristic is from optimal, exactly; and a picture of the optimal policy."""

import jax
import numpy as np
from matplotlib.colors import ListedColormap

import jrs
from experiments.common import output, show, size
from jrs.engine.problem import prior_of
from jrs.report import plot

POLICIES = ["equal", "ocba", "kg", "aoap"]
PRIORS = {
    "(1,1) twice": ([1, 1], [1, 1]),
    "(1,1) three times": ([1] * 3, [1] * 3),
    "(2,1) (1,1) (3,4)": ([2, 1, 3], [1, 1, 4]),
}


def tabulate(budget: int) -> None:
    rows = []
    for name, (alpha, beta) in PRIORS.items():
        for reward in ("pcs", "eoc"):
            scenario = jrs.Scenario(model="bernoulli", alpha=alpha, beta=beta, budget=budget)
            solution = jrs.solve(scenario, reward=reward, policies=POLICIES)
            gaps = (f"{abs(value - solution.value):.5f}" for value in solution.policy_values.values())
            rows.append((name, reward.upper(), f"{solution.value:.5f}", *gaps))
    show(("Beta priors", "reward", "optimal", *POLICIES), rows)


def draw(budget: int) -> None:
    scenario = jrs.Scenario(model="bernoulli", alternatives=2, budget=budget)
    policy, prior = jrs.solve(scenario).policy, prior_of(scenario)
    figure, axes = plot.panels(3, 11, 4)
    colours = ListedColormap([plot.BLUE, plot.ORANGE, "#DDDDDD"])
    for panel, (first, second) in zip(
        axes, np.array([(12, 12), (14, 14), (17, 12)]) * budget // 30, strict=True
    ):
        tallies = np.array(
            [[[first - a, a], [second - b, b]] for b in range(second + 1) for a in range(first + 1)], float
        )
        best = jax.vmap(lambda one: policy.scores(prior.with_tallies(one)))(tallies) @ np.array([1, 2])
        image = panel.imshow(best.reshape(second + 1, -1), origin="lower", cmap=colours, vmin=0.5, vmax=3.5)
        panel.set(xlabel=f"successes of A in {first}", ylabel=f"successes of B in {second}")
        panel.locator_params(integer=True)
        panel.grid(False)
    figure.colorbar(image, ax=axes, ticks=[1, 2, 3], shrink=0.6).set_ticklabels(
        ["sample A", "sample B", "either"]
    )
    figure.suptitle(f"The move that maximises PCS, with budget {budget} and uniform priors")
    plot.finish(figure, output("optimal-policy.png"))


if __name__ == "__main__":
    budget = size(__doc__, "budget", 30)
    tabulate(budget)
    draw(budget)
