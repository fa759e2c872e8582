"""The paper's Example 2: both scenarios in which the alternatives are hard to tell apart."""

import jrs
from experiments.common import output, size

PAPER = {"low": "two-factor:0.98,0.42", "mid": "two-factor:0.22,0.53"}

if __name__ == "__main__":
    replications = size(__doc__, "replications", 100_000)
    for name, weights in PAPER.items():
        policies = ["equal", "ocba", "kg", "aoap", weights, "two-factor"]
        result = jrs.compare(name, policies, replications=replications)
        print(result)
        result.plot(output(f"example2-{name}.png"))
