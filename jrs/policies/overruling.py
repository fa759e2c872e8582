"""Overruling a myopic policy where it would leave a lucky leader untested."""

from jrs.beliefs.estimates import Estimates
from jrs.core.arrays import Values, needed, pick

_DEARER = 3  # times the cost of the sample that it would replace, beyond which one is not insisted on


def overruled(place: Values, estimates: Estimates, tries: Values, cost: Values = None) -> Values:
    """The alternative to sample in place of the one at `place`. `tries` counts the samples asked of each.

    Under skew, a leader's small variance may be luck too, so no rival gets more samples than it.
    With common seeds, the anchor runs each seed before any rival does, and a new leader catches up with it.
    """
    wanted = _wanted(place, estimates, tries)
    return wanted if cost is None else pick(cost[wanted] > _DEARER * cost[place], place, wanted)


def _wanted(place: Values, estimates: Estimates, tries: Values) -> Values:
    anchor = estimates.anchor
    if (anchor is None or estimates.top > 1) and needed(estimates.pseudo_samples):
        leaders = estimates.leaders
        leader = leaders[tries[leaders].argmin()]
        place = pick((estimates.pseudo_samples > 0) & (tries[place] >= tries[leader]), leader, place)
    if anchor is None:
        return place
    leader, most = estimates.last_leader, tries[anchor]
    return pick(tries[leader] < most, leader, pick(tries[place] >= most, anchor, place))
