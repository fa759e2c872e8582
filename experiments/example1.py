"""The paper's Example 1: four policies where the alternatives are easy to tell apart."""

import jrs
from experiments.common import output, size

if __name__ == "__main__":
    replications = size(__doc__, "replications", 100_000)
    result = jrs.compare("high", ["equal", "ocba", "kg", "aoap"], replications=replications)
    print(result)
    result.plot(output("example1.png"))
