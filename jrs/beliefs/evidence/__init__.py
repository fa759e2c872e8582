"""What a driver keeps of one output's samples, in the forms that estimators read.

A live study and the engine store these in their own ways, and update them by the formulas here.
"""

from typing import Any, NamedTuple

from jrs.core.arrays import Values


class Evidence(NamedTuple):
    """Larger is better. A field is None unless the estimator `keeps` it.

    Attributes:
        moments: the `Moments` of each alternative.
        posterior: the prior, after the samples.
        rows: the samples by seed. `against(anchor)` gives their `Pairs`. `matched(anchor)` gives them all,
            and beside each the anchor's sample with that seed, or NaN.
        order: the samples, `Sorted`.
        serial: the `Level`s of each alternative's samples; None if they are taken to be independent.
        rounds: gives the `Rounds`. `open` has each alternative's count in the round under way.
        surge: by how much the latest samples, of whichever alternatives, lie above those before them.
        axes: where the designs lie.
        failures: how many samples of each were lost.
        compiler: in a live study, for what cannot run in NumPy.
    """

    moments: Any = None
    posterior: Any = None
    rows: Any = None
    order: Any = None
    failures: Values = 0
    compiler: Any = None
    axes: Any = None
    serial: Any = None
    rounds: Any = None
    open: Values = None
    surge: Values = 0.0
