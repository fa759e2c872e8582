"""Whether fitting pays: both targets against simple policies, in random low-confidence scenarios."""

import time
import warnings

import numpy as np

import jrs
from experiments.common import machine, output, seconds, show, size
from jrs.report import plot

REPLICATIONS = 400_000
POLICIES = ("equal", "aoap", "kg", "prediction", "policy")


def random_scenario(number: int) -> jrs.Scenario:
    """Noise several times the priors' spreads, and few samples. Every second one has unknown variances."""
    rng = np.random.default_rng([2026, number])
    count, initial = int(rng.integers(3, 11)), int(rng.integers(3, 11))
    spread = np.exp(rng.uniform(np.log(0.03), np.log(0.3)))
    return jrs.Scenario(
        prior_mean=rng.normal(0, spread / 2, count).round(3),
        prior_std=(spread * np.exp(rng.uniform(-1, 1, count))).round(3),
        noise_std=rng.uniform(0.7, 2, count).round(2),
        initial=initial,
        budget=count * (initial + int(rng.integers(8, 21))),
        variance="running" if number % 2 else "known",
    )


def results(scenario: jrs.Scenario) -> tuple[list[float], float]:
    """The PCS of each of `POLICIES`, and the seconds that fitting for the policy took, with its trial."""
    began = time.perf_counter()
    searched = jrs.fit(scenario, target="policy")
    elapsed = time.perf_counter() - began
    policies = ["equal", "aoap", "kg", jrs.fit(scenario, trial=False), searched]
    named = dict(zip(POLICIES, policies, strict=True))
    found = jrs.compare(scenario, named, replications=REPLICATIONS, points=2, seed=1).to_dict()["policies"]
    return [found[name]["pcs"] for name in POLICIES], elapsed


def draw(names: list[str], pcs: np.ndarray) -> None:
    gains = pcs[:, 3:] - pcs[:, 1:3].max(1, keepdims=True)
    order, (figure, (panel,)) = np.argsort(gains[:, 0]), plot.panels(1, 8, 6)
    rows = np.arange(len(names))
    panel.hlines(rows, *gains[order].T, color=plot.GREY, alpha=0.3)
    for column, colour, title in (
        (0, plot.ORANGE, "prediction (the paper's method)"),
        (1, plot.BLUE, "policy"),
    ):
        panel.scatter(gains[order, column], rows, color=colour, zorder=3, label=f"--target {title}")
    panel.axvline(0, color="black", linewidth=1)
    panel.set_yticks(rows, np.array(names)[order])
    panel.set(xlabel="PCS, less that of the better of aoap and kg", title="Does fitting help?")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    plot.finish(figure, output("fitting.png"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    scenarios = {f"random {n + 1}": random_scenario(n) for n in range(size(__doc__, "scenarios", 20))}
    scenarios |= {name: jrs.scenario(name) for name in ("high", "low", "mid")}
    print(machine())
    table, rows = [], []
    for place, (name, scenario) in enumerate(scenarios.items()):
        pcs, elapsed = results(scenario)
        timed = place % 7 == 0 or not name.startswith("random")  # training all would double the run
        ratio = f"{elapsed / seconds(lambda s=scenario: jrs.train(s)):.2f}" if timed else ""
        table.append(pcs)
        rows.append((name, scenario.alternatives, *(f"{each:.4f}" for each in pcs), f"{elapsed:.0f}", ratio))
        print(*rows[-1], flush=True)
    show(("scenario", "k", *POLICIES, "seconds", "÷ train"), rows)
    equal, aoap, kg, prediction, policy = np.array(table).T
    print(f"Least gain over aoap: {min(policy - aoap):+.4f}; over G-MCL: {min(policy - prediction):+.4f}.")
    for title, column in (("policy", policy), ("prediction", prediction)):
        gains = column - np.maximum(aoap, kg)
        print(
            f"Target {title}, less the better of aoap and kg: {gains.mean():+.4f} on average, "
            f"from {gains.min():+.4f} to {gains.max():+.4f}. It is below aoap in {sum(column < aoap)}, "
            f"and below equal in {sum(column < equal)}."
        )
    draw(list(scenarios), np.array(table))
