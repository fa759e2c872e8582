"""`jrs check`."""

import math
import time
from functools import partial
from typing import Any

import click

from jrs.api.comparing import compare
from jrs.api.scenarios import scenario
from jrs.cli.options import COUNT, flag
from jrs.core.arrays import Array, jax, jnp
from jrs.core.compiled import usual_devices
from jrs.engine.scenario import Scenario
from jrs.posteriors import Posterior
from jrs.report.text import Table, as_text, plus_minus

_ERRORS_ALLOWED = 4


def _optimistic(posterior: Posterior, key: Array) -> Array:
    return jnp.argmax(posterior.mean + jnp.sqrt(posterior.variance) * jax.random.uniform(key, maxval=3))


def _cases() -> dict[str, tuple[Scenario, Any, dict[str, Any]]]:
    covariance = [[0.5 + (row == column) for column in range(4)] for row in range(4)]
    return {
        "aoap": (scenario("high"), "aoap", {}),
        "kg, with a covariance": (Scenario(prior_covariance=covariance, budget=60), "kg", {}),
        "kg, to a confidence": (Scenario(alternatives=4, budget=60), "kg", {"confidence": 0.9}),
        "a user's policy": (scenario("high"), _optimistic, {}),
    }


def _measured(source: Scenario, policy: Any, **options: Any) -> tuple[float, float, float]:
    """The PCS, its standard error, and the seconds once it is compiled."""
    run = partial(compare, source, {"it": policy}, **options)
    run()
    began = time.perf_counter()
    found = run().to_dict()["policies"]["it"]
    return found["pcs"], found["pcs_se"] or 0, time.perf_counter() - began


@click.command()
@flag("--replications N", "How many for each case.", COUNT, default=50_000)
def check(replications: int) -> None:
    """Check a GPU's results against the CPU's, and print the speed of each.

    It exits with 1 if they differ by more than four standard errors.

    \b
    Example:
      jrs check
    """
    devices, rows, agree = usual_devices(), [], True
    for name, (source, policy, options) in _cases().items():
        own = _measured(source, policy, replications=replications, **options)
        with jax.default_device(jax.local_devices(backend="cpu")[0]):
            plain = _measured(source, policy, replications=replications, **options)
        agree &= abs(own[0] - plain[0]) <= _ERRORS_ALLOWED * math.hypot(own[1], plain[1])
        speeds = (f"{replications / each[2]:,.0f}" for each in (own, plain))
        rows.append((name, plus_minus(*own[:2]), plus_minus(*plain[:2]), *speeds))
    found = f"JAX uses {len(devices)} × {devices[0].device_kind}."
    if devices[0].platform == "cpu":
        found += ' It finds no GPU, so the CPU is checked against itself. A GPU needs the extra "cuda".'
    table = Table(("case", "PCS", "on the CPU", "replications a second", "on the CPU"), rows)
    click.echo(as_text([found, table, "They agree." if agree else "They differ. Do not trust this device."]))
    click.get_current_context().exit(0 if agree else 1)
