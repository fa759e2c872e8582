import numpy as np
import pytest
from scipy import stats

from jrs.study.evidence.store import MomentsTable


@pytest.mark.parametrize("scale", [1e-9, 1, 1e70])
def test_batches_give_the_moments_of_their_samples(scale):
    rng, table = np.random.default_rng(0), MomentsTable(1)
    values = np.r_[np.ones(5), rng.lognormal(size=300)]
    for part in np.split(scale * values, [3, 5, 6, 50, 51]):
        table.add_many(0, part)
    moments = table.moments
    found = moments.mean / scale, moments.squares / scale**2, moments.skewness, moments.kurtosis
    expected = values.mean(), values.var() * 305, stats.skew(values), stats.kurtosis(values, fisher=False)
    assert np.ravel(found) == pytest.approx(expected)


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e8, 1), (0, 1e-100), (0, -1e100)])
def test_running_skewness_and_kurtosis_match_scipy(shift, scale):
    values, table = np.r_[0, 0, 0, np.random.default_rng(0).lognormal(size=200)], MomentsTable(1)
    for count, value in enumerate(values * scale + shift, 1):
        table.add(0, float(value))
        seen = values[:count] * np.sign(scale)
        expected = (stats.skew(seen), stats.kurtosis(seen, fisher=False)) if count > 3 else (0, 0)
        assert (table.moments.skewness[0], table.moments.kurtosis[0]) == pytest.approx(expected, rel=1e-5)
