"""Posteriors, simulators and commands that several test files use."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import psutil
from click.testing import CliRunner

from jrs.cli import main
from jrs.core.ties import ranked
from jrs.posteriors import Samples, selection
from jrs.posteriors.models.bernoulli import Bernoulli
from jrs.posteriors.models.normal import Normal
from jrs.posteriors.models.normal_gamma import NormalGamma

SAMPLES = Path(__file__).parent / "samples"
ROOT = Path(__file__).parent.parent


def floats(values, size=None):
    array = jnp.asarray(np.asarray(values, float))
    return array if size is None else jnp.broadcast_to(array, (size,))


def normal(means, variances, noise=1.0, count=10):
    """Normal beliefs with just these means and variances, whatever the count."""
    size = len(means)
    noise, count = floats(noise, size), floats(count, size)
    precision = 1 / floats(variances, size) - count / noise
    return Normal(Samples(count, floats(means)), floats(means), precision, noise)


def student(means, scales, freedom):
    size = len(means)
    count = floats(freedom, size) + 1
    samples = Samples(count, floats(means), floats(scales, size) ** 2 * count * (count - 1))
    return NormalGamma(samples, *(floats(value, size) for value in (0, 0, -0.5, 0)))


def beta(alphas, betas):
    zeros = floats(0, len(alphas))
    return Bernoulli(Samples(zeros, zeros), floats(alphas), floats(betas))


def random_normal(rng, size):
    count, noise = rng.integers(2, 30, size), rng.uniform(0.3, 3, size)
    return normal(rng.normal(size=size), 1 / (rng.uniform(0, 5, size) + count / noise), noise, count)


@partial(jax.jit, static_argnums=1)
def selected_by(posterior, rule):
    if rule == "pcs":
        return selection.likeliest(posterior, 0 * posterior.count)
    return ranked(posterior.top, posterior.mean, posterior.count)


def noisy(mean, seed):
    return mean + np.random.default_rng(seed).normal()


def near(estimate, error, expected, expected_error=0.0, rounding=0.0005):
    return abs(estimate - expected) <= 4 * np.hypot(error, expected_error) + rounding


def command(*arguments, stdin=None):
    return CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)


def json_of(name, *arguments, stdin=None):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    result = command(name, "--json", *arguments, stdin=stdin)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=refuse)


def error_of(*arguments):
    """The one message with which a command refuses its input."""
    result = command(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("Error:") == 1
    return result.stderr


def python(code):
    """What a fresh interpreter prints."""
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def journal_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()[1:]]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def local_cluster(workers=2):
    """A real scheduler and worker processes, all on the loopback address."""
    from distributed import Client, LocalCluster

    here = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **here
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
