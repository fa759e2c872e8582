"""Looking one, two and three steps ahead."""

import jrs
from experiments.common import output, size

if __name__ == "__main__":
    replications = size(__doc__, "replications", 100_000)
    result = jrs.compare("high", ["aoap", "aoap:2", "aoap:3"], replications=replications)
    print(result)
    result.plot(output("depths.png"))
