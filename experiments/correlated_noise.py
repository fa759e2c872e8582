"""Example 1 with common random numbers: the n-th samples of all alternatives have correlation 0.5."""

import jrs
from experiments.common import output, size

if __name__ == "__main__":
    replications = size(__doc__, "replications", 100_000)
    scenario = jrs.scenario("high").replace(noise_correlation=0.5)
    result = jrs.compare(scenario, ["equal", "ocba", "kg", "aoap"], replications=replications)
    print(result)
    result.plot(output("correlated-noise.png"))
