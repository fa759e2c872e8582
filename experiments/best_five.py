"""The best 5 of 20, beside the stored results of the authors of the top-m look-ahead."""

import jrs
from experiments.common import show, size

PUBLISHED = {
    1200: {"equal": 0.622, "ocba": 0.683, "aoap": 0.749},
    5000: {"equal": 0.798, "ocba": 0.787, "aoap": 0.865},
}

if __name__ == "__main__":
    scenario = jrs.Scenario(alternatives=20, top=5, budget=5000, initial=10, variance="running")
    replications, rows = size(__doc__, "replications", 10_000), []
    for budget, figures in PUBLISHED.items():
        found = jrs.compare(scenario, budget=budget, replications=replications).to_dict()["policies"]
        rows += [
            (name, budget, f"{each['pcs']:.3f} ± {each['pcs_se']:.3f}", figures[name])
            for name, each in found.items()
        ]
    show(("policy", "budget", "PCS", "published"), rows)
