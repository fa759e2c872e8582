"""One leader by 0.1 among many, with 100 samples each to spend, beside largescaleRS's stored results."""

import jrs
from experiments.common import show, size

PUBLISHED = {16: (0.271, 0.343), 128: (0.070, 0.207), 1024: (0.013, 0.165), 8192: (0.004, 0.194)}

if __name__ == "__main__":
    most, rows = size(__doc__, "replications", 1000), []
    for k, figures in PUBLISHED.items():
        scenario = jrs.Scenario(true_mean=[0.1] + [0] * (k - 1), budget=100 * k)
        replications = max(most // (1 + k // 1000), 1) if k < 2000 else max(most // 16, 1)
        # Equal allocation is its first samples, which need no decisions.
        for name, initial, published in zip(("equal", "greedy"), (100, 80), figures, strict=True):
            result = jrs.compare(
                scenario.replace(initial=initial), name, replications=replications if initial < 100 else most
            )
            found = result.to_dict()["policies"][name]
            rows.append((name, k, f"{found['pcs']:.3f} ± {found['pcs_se'] or 0:.3f}", published))
    show(("policy", "k", "PCS", "published"), rows)
