"""A policy trained for `mid` with default settings, on enough replications to tell the third decimal."""

import jrs
from experiments.common import output, size

if __name__ == "__main__":
    trained = jrs.train("mid", variance="known", replications=size(__doc__, "replications", 1_000_000))
    print(trained)
    trained.plot(output("trained-mid.png"))
