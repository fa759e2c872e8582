"""Which nodes share a loop over their axes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from jrs.engine.kernel.graph import Axis, Node, ancestors


class Place(NamedTuple):
    """The loops of a `nest`, so many `stages` before the end. Within a stage, the shorter nests run first."""

    stages: int
    nest: tuple[Axis, ...]
    is_shared: bool = False  # such a write must be made once, and not for each vector


class Group(NamedTuple):
    """The `nodes` of one pass, in order. Those that are `stored` have memory, as for a later pass."""

    nest: tuple[Axis, ...]
    nodes: list[Node]
    stored: list[Node]


def groups_of(roots: Sequence[Node], depth: int) -> list[Group]:
    """Each node at this `depth` is worked out once, and as late as it can be: in its first user's pass."""
    nodes = [each for each in ancestors(roots, depth) if each.depth == depth]
    places: dict[Node, Place] = {}
    uses: dict[Node, list[tuple[Place, bool]]] = defaultdict(list)  # where, and whether it must be whole
    for node in reversed(nodes):
        own = Place(
            0,
            tuple(sorted(node.axes)) if node.nest is None else node.nest,
            node.op == "put" and not node.varying,
        )
        stages = max((place.stages for place, _ in uses[node]), default=0)
        first = {use for use in uses[node] if use[0].stages == stages}
        (place, whole), *others = first or [(own, False)]
        if node.nest is None and not whole and not others and set(place.nest) == node.axes:
            places[node] = place
        else:
            fits = node.nest is None and all(len(place.nest) > len(own.nest) for place, _ in first)
            places[node] = own._replace(stages=stages + (not fits))
        for number, each in enumerate(node.args):
            whole = node.op in ("loop", "call", "result") or (node.op in ("take", "put") and not number)
            uses[each].append((places[node], whole))
    groups = {place: Group(place.nest, [], []) for place in places.values()}
    for node in nodes:
        groups[places[node]].nodes.append(node)
        if (
            node in roots
            or node.op in ("shared", "result")
            or any(place != places[node] for place, _ in uses[node])
        ):
            groups[places[node]].stored.append(node)
    return [groups[place] for place in sorted(groups, key=lambda each: (-each.stages, len(each.nest), each))]
