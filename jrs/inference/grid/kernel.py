"""How alike two designs are: a Matérn 3/2 kernel, a part that all share, and each one's own part."""

from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from jrs.core.axes import Axes

_ROOT_3 = 3**0.5
# For the logs of a length, and of the smooth, own and shared variances of values whose mean square is 1:
# the mean and deviation of a weak prior, and the least and most that are tried.
_LENGTH, _SMOOTH, _OWN, _SHARED = (0.0, 1.0, -3, 4), (0.0, 1.5, -9, 7), (-5.0, 2.5, -12, 3), (0.0, 2.0, -9, 5)
_MOST_STEPS = 20


class Kernel(NamedTuple):
    lengths: np.ndarray
    smooth: float
    own: float
    shared: float

    @classmethod
    def usual(cls, parameters: int) -> "Kernel":
        return cls.of_logs(_priors(parameters)[0])

    @classmethod
    def of_logs(cls, logs: np.ndarray) -> "Kernel":
        return cls(np.exp(logs[:-3]), *np.exp(logs[-3:]).tolist())

    def times(self, factor: float) -> "Kernel":
        return Kernel(self.lengths, factor * self.smooth, factor * self.own, factor * self.shared)

    def between(self, axes: Axes, rows: np.ndarray, columns: np.ndarray | slice) -> np.ndarray:
        """The covariances, without the part that is a design's own."""
        distances = axes.distances(rows, columns, self.lengths / _ROOT_3)
        found = np.exp(np.log(self.smooth) - distances)
        distances += 1
        found *= distances
        found += self.shared
        return found

    def among(self, axes: Axes, designs: np.ndarray) -> np.ndarray:
        return self.between(axes, designs, designs) + self.own * np.eye(len(designs))


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a covariance, which rounding may have left short of positive definite."""
    for jitter in (0, 1e-12, 1e-9, 1e-6, 1e-3, 1):
        factor, fault = lapack.dpotrf(matrix + np.diag(jitter * abs(matrix.diagonal())), lower=True)
        if not fault:
            return factor
    return np.diag(np.sqrt(abs(matrix.diagonal())))


def inverse(factor: np.ndarray) -> np.ndarray:
    """Of a lower triangular matrix."""
    return lapack.dtrtri(factor, lower=True)[0]


def thinned(axes: Axes, designs: np.ndarray, room: int) -> np.ndarray:
    """At most `room` places among the `designs`, in order: half are the first, and half lie far apart."""
    if len(designs) <= room:
        return np.arange(len(designs))
    first, tie_breakers = np.arange(room // 2), np.linspace(0, 1, len(designs))
    return np.sort(np.r_[first, axes.among(designs).far_apart(first, room - len(first), tie_breakers)])


def fitted(squares: np.ndarray, values: np.ndarray, noise: np.ndarray, start: Kernel) -> Kernel:
    """The likeliest for `values`, which have a column for each draw. `noise` is their errors' covariance."""
    mean, deviation, *ends = _priors(len(squares))
    (size, draws), flat = values.shape, squares.reshape(len(squares), -1)

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        kernel, pull = Kernel.of_logs(logs), (logs - mean) / deviation
        distances = np.sqrt(3 * kernel.lengths**-2 @ flat).reshape(size, size)
        fall = kernel.smooth * np.exp(-distances)
        smooth = fall * (1 + distances)
        factor = cholesky(smooth + kernel.shared + kernel.own * np.eye(size) + noise)
        whitening = inverse(factor)
        white = whitening @ values
        weights = whitening.T @ white
        slack = draws * (whitening.T @ whitening) - weights @ weights.T
        by_length = 3 * kernel.lengths**-2 * (flat @ (slack * fall).ravel())
        by_variance = np.vdot(slack, smooth), kernel.own * slack.trace(), kernel.shared * slack.sum()
        value = draws * np.log(factor.diagonal()).sum() + (np.vdot(white, white) + pull @ pull) / 2
        return value, np.r_[by_length, by_variance] / 2 + pull / deviation

    first, limits = np.log(np.r_[start.lengths, start[1:]]), {"maxiter": _MOST_STEPS, "gtol": 0.3}
    found = optimize.minimize(
        cost, first, jac=True, method="L-BFGS-B", bounds=np.transpose(ends), options=limits
    )
    return Kernel.of_logs(found.x)


def _priors(parameters: int) -> np.ndarray:
    return np.array([*[_LENGTH] * parameters, _SMOOTH, _OWN, _SHARED]).T
