"""Which alternative to select, how likely it is to be the best, and what it is expected to cost.

With independent beliefs the largest unknown mean has the distribution G = ∏ F_i, and
P(i is best) = ∫ G d(log F_i). On a grid, each cell's share of G goes to the alternatives in proportion
to their rise in log F_i. The result sums to 1, and is exact for identical alternatives. The grid gains
nodes wherever G rises, so a posterior far narrower than the rest is found and resolved.
"""

from collections.abc import Callable
from typing import NamedTuple

from jrs.arrays import Array, jax, jnp
from jrs.posteriors import Posterior
from jrs.posteriors.marginals import Marginals
from jrs.ties import draw_among, largest, of_leader


class Resolution(NamedTuple):
    """A first grid of `nodes`, as many again in each of `rounds`, and `tail` left off either end.

    Where quadrature does not apply, a cloud of `points` takes its place.
    """

    nodes: int
    rounds: int
    tail: float
    points: int


FINE = Resolution(nodes=192, rounds=4, tail=1e-10, points=2**16)  # for probabilities that people read
COARSE = Resolution(nodes=40, rounds=0, tail=1e-4, points=2**10)  # enough to find the largest

_VALUES_AT_ONCE = 2**20
_NO_RISE = 1e-18  # its square, which a gradient divides by, still fits a float32
_RULERS, _DRAWN_SETS = 9, 32


def prob_best(posterior: Posterior, resolution: Resolution = FINE) -> Array:
    """The probability that each alternative has the largest unknown mean."""
    if not posterior.independent:
        return posterior.cloud(resolution.points).prob_top(1)
    return _shares(posterior.marginals().centred(), 0.0, resolution)


def smooth_prob_best(posterior: Posterior) -> Array:
    """`prob_best`, with a gradient also where it comes from draws."""
    return prob_best(posterior) if posterior.independent else posterior.cloud(FINE.points).smooth_prob_best()


def expected_losses(posterior: Posterior) -> Array:
    """For each alternative: the leader's expected loss, and its own distance from the leader."""
    leader = jnp.argmax(posterior.mean)
    if posterior.independent:
        loss = expected_loss(posterior, leader)
    else:
        loss = posterior.cloud(FINE.points).expected_loss(leader[None])
    return loss + (posterior.mean[leader] - posterior.mean)


def expected_loss(posterior: Posterior, index: Array) -> Array:
    """E[largest unknown mean − that of `index`], which is ∫ (F_index − G). NaN if it does not exist."""
    marginals = posterior.marginals().centred()

    def excess(point: Array) -> Array:
        cdf = marginals.cdf(point)
        return cdf[index] * (1 - jnp.prod(jnp.where(jnp.arange(cdf.size) == index, 1, cdf)))

    # The selected alternative need not lead, so its own bulk gets nodes too.
    own = marginals.centre[index] + marginals.reach(FINE.tail)[index] * jnp.linspace(-1, 1, FINE.nodes) ** 3
    nodes = jnp.sort(jnp.concatenate([_grid(marginals, 0.0, FINE), jax.lax.stop_gradient(own)]))
    middles = (nodes[1:] + nodes[:-1]) / 2
    at_nodes, at_middles = jnp.split(_each(excess, jnp.r_[nodes, middles], marginals), [nodes.size])
    loss = jnp.sum(jnp.diff(marginals.value(nodes)) * (at_nodes[1:] + 4 * at_middles + at_nodes[:-1])) / 6
    return jnp.where(marginals.has_mean(), loss, jnp.nan)


def confidence(posterior: Posterior, selected: Array, tolerance: Array, resolution: Resolution) -> Array:
    """The probability that nothing else beats one of the `selected` indices by more than `tolerance`."""
    if not posterior.independent:
        return posterior.cloud(resolution.points).prob_right(selected, tolerance)
    size, marginals = posterior.count.size, posterior.marginals().centred()
    if selected.size == size:
        return jnp.ones(())
    chosen = jnp.isin(jnp.arange(size), selected)
    if selected.size == 1:
        shares = _shares(marginals, jnp.where(chosen, tolerance, 0), resolution)
        return 1 - jnp.sum(jnp.where(chosen, 0, shares))
    # The best of the others has the distribution G, and all of the selected must lie above it.
    inside, outside = marginals.take(selected), marginals.take(jnp.argsort(chosen)[: size - selected.size])
    nodes = jnp.sort(jnp.concatenate([_grid(outside, 0.0, resolution), _bulk(inside, resolution)]))
    below = _each(lambda point: jnp.prod(outside.cdf(point)), nodes, outside)
    above = _each(lambda point: jnp.prod(1 - inside.cdf(point, tolerance)), nodes, inside)
    return below[0] * above[0] + jnp.sum(jnp.diff(below) * (above[1:] + above[:-1])) / 2


def chances_and_loss(posterior: Posterior, selected: Array) -> tuple[Array, Array]:
    """Each alternative's chance of a place among so many, and the expected shortfall of the `selected`."""
    if selected.size == 1 and posterior.independent:
        return prob_best(posterior), expected_loss(posterior, selected[0])
    cloud = posterior.cloud(FINE.points)
    loss = jnp.where(posterior.marginals().has_mean(), cloud.expected_loss(selected), jnp.nan)
    return cloud.prob_top(selected.size), loss


def select(posterior: Posterior, rule: str, key: Array) -> Array:
    """The index that the rule `mean` or `pcs` selects. Ties are drawn uniformly."""
    scores = posterior.mean if rule == "mean" else prob_best(posterior, COARSE)
    return draw_among(largest(scores), key)


def select_top(posterior: Posterior, rule: str, key: Array) -> Array:
    """The `top` indices that the rule selects, by falling mean. Ties are drawn uniformly.

    The rule `pcs` takes the likeliest of a few sets, since there are too many to try them all.
    """
    if posterior.top == 1:
        return select(posterior, rule, key)[None]
    lots = jax.random.bits(key, posterior.count.shape)

    def best_by(scores: Array) -> Array:
        return jnp.lexsort((lots, -scores))[: posterior.top]

    by_mean = best_by(posterior.mean)
    if rule == "mean":
        return by_mean
    sets = jnp.concatenate([by_mean[None], jax.vmap(best_by)(_rankings(posterior))])
    chances = jax.vmap(lambda chosen: confidence(posterior, chosen, jnp.zeros(()), COARSE))(sets)
    chosen = sets[jnp.argmax(chances)]
    return chosen[jnp.argsort(-posterior.mean[chosen])]


def _rankings(posterior: Posterior) -> Array:
    """Rows of scores, whose leaders make likely sets.

    Given a line between the best few and the rest, the likeliest set is those likeliest to lie above it.
    """
    if not posterior.independent:
        cloud = posterior.cloud(COARSE.points)
        return cloud.means[jax.lax.top_k(cloud.weights, min(_DRAWN_SETS, cloud.weights.size))[1]]
    marginals = posterior.marginals().centred()
    edge = jax.lax.top_k(marginals.centre, posterior.top + 1)[1][-2:]
    lines = marginals.centre[edge].mean() + marginals.scale.mean() * jnp.linspace(-2, 2, _RULERS)
    return (marginals.centre[None] - lines[:, None]) / marginals.scale[None]


def _bulk(marginals: Marginals, resolution: Resolution) -> Array:
    """Nodes around the one that is likely to be the smallest."""
    lowest = jnp.argmin(marginals.centre)
    steps = jnp.sinh(jnp.linspace(-3, 3, resolution.nodes))
    return marginals.centre[lowest] + marginals.scale[lowest] * steps


def _shares(marginals: Marginals, bonus: Array | float, resolution: Resolution) -> Array:
    def add_cell(carry: tuple[Array, Array], point: Array) -> tuple[tuple[Array, Array], None]:
        shares, before = carry
        after = _log_cdf(marginals, point, bonus)
        rise = jnp.maximum(after - before, 0)
        total = jnp.sum(rise)
        mass = jnp.exp(jnp.sum(after)) * -jnp.expm1(-total)
        return (shares + rise * (mass / jnp.where(total > _NO_RISE, total, 1)), after), None

    nodes = _grid(marginals, bonus, resolution)
    lowest = _log_cdf(marginals, nodes[0], bonus)
    (shares, highest), _ = jax.lax.scan(add_cell, (jnp.zeros_like(lowest), lowest), nodes[1:])
    shares -= jnp.expm1(highest)  # what lies above the grid beats all that lies on it
    return shares / jnp.sum(shares)


def _grid(marginals: Marginals, bonus: Array | float, resolution: Resolution) -> Array:
    """Sorted nodes that span the distribution of the largest unknown mean. No gradient moves them."""
    marginals = jax.lax.stop_gradient(marginals)
    reach = marginals.reach(resolution.tail)
    leaders = largest(marginals.centre)
    centre, width = jnp.max(marginals.centre), 2 * of_leader(marginals.scale, leaders)
    low, high = jnp.max(marginals.centre - reach), jnp.max(marginals.centre + reach)
    # Even steps near the leader and geometric ones far from it, where only wide posteriors reach.
    ends = jnp.arcsinh((low - centre) / width), jnp.arcsinh((high - centre) / width)
    nodes = centre + width * jnp.sinh(jnp.linspace(*ends, resolution.nodes, dtype=centre.dtype))
    if not resolution.rounds:
        return nodes

    def height(points: Array) -> Array:
        # Even steps in √G give every cell the same bound on its error.
        return _each(lambda point: jnp.exp(jnp.sum(_log_cdf(marginals, point, bonus)) / 2), points, marginals)

    def refine(round_: Array, grid: tuple[Array, Array]) -> tuple[Array, Array]:
        nodes, heights = grid
        levels = (jnp.arange(resolution.nodes) + (round_ + 0.5) / resolution.rounds) / resolution.nodes
        new = jnp.interp(levels.astype(nodes.dtype), jax.lax.cummax(heights), nodes)
        spare = slice(-resolution.nodes, None)
        nodes, heights = jax.lax.sort((nodes.at[spare].set(new), heights.at[spare].set(height(new))))
        return nodes, heights

    # Copies of the top node hold the places that the rounds will fill.
    room = (0, resolution.rounds * resolution.nodes)
    padded = jnp.pad(nodes, room, mode="edge"), jnp.pad(height(nodes), room, mode="edge")
    return jax.lax.fori_loop(0, resolution.rounds, refine, padded)[0]


def _log_cdf(marginals: Marginals, point: Array, bonus: Array | float) -> Array:
    cdf = marginals.cdf(point, bonus)
    return jnp.log(jnp.maximum(cdf, jnp.finfo(cdf.dtype).tiny ** 0.75))  # leaves a gradient room


def _each(function: Callable[[Array], Array], points: Array, marginals: Marginals) -> Array:
    """`function` at every point, in batches whose memory does not grow with the alternatives."""
    return jax.lax.map(function, points, batch_size=max(1, _VALUES_AT_ONCE // marginals.centre.size))
