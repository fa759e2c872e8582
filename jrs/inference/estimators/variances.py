"""The variance of a design's samples, with what the other designs' samples add to it.

A design learns only from those whose ranges of samples overlap its own or the leader's. So a hopeless
design, far from the rest, changes nothing for them.
"""

from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, dot, how_many, namespace, needed, pick
from jrs.inference.evidence import Evidence, Moments
from jrs.posteriors import Samples

_MOST_LENDERS = 32  # the most sampled; more would cost time, and add little
_SAMPLES_A_KURTOSIS = 5  # tuned on outputs that are 0 nine times in ten
_MOST_BORROWED = 7  # degrees of freedom; tuned on large studies with three first samples


class Lenders(NamedTuple):
    """The designs at `places`, and for each of them a row that is 1 where it `overlaps` another."""

    places: Values
    overlaps: Values

    @classmethod
    def of(cls, moments: Moments) -> "Lenders":
        xp, size = namespace(moments.count), moments.count.size
        places = xp.arange(size)
        if size > _MOST_LENDERS:
            places = (-moments.count).argsort(stable=True)[:_MOST_LENDERS]
        low, high = moments.low[places, None], moments.high[places, None]
        return cls(places, (low <= moments.high[None]) & (high >= moments.low[None]))

    def totals(self, *terms: Values) -> Values:
        """For each design, the sums of these `terms` over its lenders."""
        chosen = namespace(*terms).array([each[self.places] for each in terms])
        return dot(chosen, self.overlaps.astype(chosen.dtype))


def sums_of_squares(evidence: Evidence) -> Values:
    """Those of the samples, with a stand-in where equal samples may be luck.

    - Zeros and ones count one more of each.
    - If other designs vary, it is as if one sample had strayed by the deviation of the best of them.
    - If none does but another output does, the output is exact, as a price is.
    - If nothing varies, each design may have one sample many times over.
    """
    moments = evidence.moments
    xp, (count, mean, squares, *_), varies = namespace(moments.count), moments, moments.varies
    if needed(how_many(varies) < count.size):
        best = xp.where(varies, mean, -np.inf).argmax()
        repeated = Samples(xp.maximum(count, 2), mean, squares).floored_squares()
        stray = pick(varies.any(), squares[best] / (count[best] - 1), pick(evidence.seeded, 0.0, repeated))
        squares = xp.where(varies, squares, stray)
    if needed(moments.binary):
        ones = count * (mean - moments.lowest) * (count > 0)
        squares = pick(moments.binary, (ones + 1) * (count - ones + 1) / (count + 2), squares)
    return squares


def with_unseen_tail(noise: Values, moments: Moments, lenders: Lenders) -> Values:
    """Each variance, pulled up toward that of its lenders by as much as their tails are long.

    Samples that missed a tail have a tiny variance, and look settled.
    """
    xp, freedom = namespace(noise), namespace(noise).maximum(moments.count - 1, 0)
    counted = moments.count * moments.varies
    samples, fourths, pooled_freedom, squares = lenders.totals(
        counted, counted * moments.kurtosis, freedom, moments.squares
    )
    weight = tail_weight(samples, fourths) * ~moments.binary
    lacking = xp.maximum(squares / xp.maximum(pooled_freedom, 1) - noise, 0)
    return noise + lacking * weight / xp.maximum(freedom + weight, 1)


def tail_weight(samples: Values, fourths: Values) -> Values:
    """As how many samples a pooled variance counts, given so many samples' standardised fourth powers.

    Kurtosis counts only beyond the two standard errors that normal samples may show.
    """
    xp, samples = namespace(samples), namespace(samples).maximum(samples, 1)
    return _SAMPLES_A_KURTOSIS * xp.maximum(fourths / samples - 3 - 2 * xp.sqrt(24 / samples), 0)


def moderated(
    noise: Values, freedom: Values, lends: Values, leader: Values, lenders: Lenders
) -> tuple[Values, Values]:
    """Each variance and its freedom, after borrowing as far as the variances are alike (Smyth, 2004).

    Only those that `lends` marks take part. Of m variances, each borrows the share 1 − 4/m of what it could,
    since their level and their scatter are estimated too.
    """
    xp = namespace(noise)
    if noise.size <= 4:
        return noise, freedom
    lends = lends & (noise > 0)
    # The log of a sample variance is biased, and varies by chance, by about these.
    logs = xp.log(xp.where(lends, noise, 1)) + 1 / freedom + 1 / (3 * freedom**2)
    by_chance = 2 / freedom + 2 / freedom**2 + 4 / (3 * freedom**3)
    terms = [each * lends for each in (0 * logs + 1, logs, logs * logs, by_chance)]
    lenders = lenders._replace(overlaps=lenders.overlaps | lenders.overlaps[:, leader, None])
    is_outside = ~xp.isin(xp.arange(noise.size), lenders.places) if noise.size > _MOST_LENDERS else False
    size, total, squares, chance = lenders.totals(*terms) + xp.array(terms) * xp.atleast_2d(is_outside)
    level, size = total / xp.maximum(size, 1), xp.maximum(size, 4)
    scatter = xp.maximum((squares - level * total) / (size - 1) - chance / size, 1e-9)
    borrowed = xp.minimum(1 + 2 / scatter, _MOST_BORROWED) * (1 - 4 / size) * lends
    return noise + (xp.exp(level) - noise) * borrowed / (freedom + borrowed), freedom + borrowed
