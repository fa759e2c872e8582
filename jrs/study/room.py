"""What leaves a live study no room for a sample: its budget, its instances, and its limit on the cost."""

import numpy as np

from jrs.study.costs import Costs
from jrs.study.ledger import Ledger
from jrs.study.setup import Setup


def lack_of_room(setup: Setup, ledger: Ledger, costs: Costs | None) -> str | None:
    """What allows no other sample: "failures", "instances", "budget" or "cost"; or else None."""
    if not len(ledger.active):
        return "failures"
    if setup.options.instances and ledger.numbers_used[ledger.active].min() >= setup.options.instances:
        return "instances"
    if setup.budget is not None and ledger.settled + ledger.waiting >= setup.budget:
        return "budget"
    return "cost" if setup.options.max_cost and not room_of_each(setup, ledger, costs).any() else None


def room_of_each(setup: Setup, ledger: Ledger, costs: Costs | None) -> np.ndarray:
    """How many more samples the instances and the cost allow."""
    left, room = (setup.options.instances or np.inf) - ledger.numbers_used, np.zeros(len(ledger.count))
    room[ledger.active] = np.minimum(left, costs.room(ledger.pending) if costs else np.inf)[ledger.active]
    return room
