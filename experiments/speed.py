"""The waits, and the speed of the engine, as ratios to peers in the same run; and peak memory."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

import jrs
from experiments.common import machine, seconds, show, size
from experiments.study_speed import sim_tools
from experiments.waits import waits

ROUNDS, RULES = 3, ("mean", "pcs")
HIGH = jrs.scenario("high").replace(variance="known")
RELEASE = "826d2ae"
TWO_FACTOR = "two-factor:0.22,0.53"
STUDENT = jrs.Scenario(
    model="normal-gamma", alternatives=10, budget=400, prior_count=1, prior_shape=3, prior_rate=3
)
RATES = jrs.Scenario(model="bernoulli", alternatives=10, budget=400, initial=10)


def optimistic(posterior: jrs.Posterior, key: jax.Array) -> jax.Array:
    return jnp.argmax(posterior.mean + 2 * jnp.sqrt(posterior.variance))


@jax.jit
@jax.vmap
def by_hand(key: jax.Array) -> jax.Array:
    """Whether `optimistic` picks the best in one replication of `HIGH`, as its author would write that."""
    truth_key, first_key, key = jax.random.split(key, 3)
    truth, posterior = jax.random.normal(truth_key, (10,)), jrs.priors.normal(jnp.zeros(10))

    def first(posterior: jrs.Posterior, row: jax.Array) -> tuple[jrs.Posterior, None]:
        return posterior.observe(jnp.ones(10, bool), truth + row), None

    def step(posterior: jrs.Posterior, noise: jax.Array) -> tuple[jrs.Posterior, None]:
        index = optimistic(posterior, key)
        return posterior.update(index, truth[index] + noise), None

    posterior, _ = jax.lax.scan(first, posterior, jax.random.normal(first_key, (10, 10)))
    posterior, _ = jax.lax.scan(step, posterior, jax.random.normal(key, (300,)))
    return posterior.mean.argmax() == truth.argmax()


def under_vmap(replications: int) -> float:
    keys = jax.random.split(jax.random.key(0), replications)
    return seconds(lambda: by_hand(keys).block_until_ready(), ROUNDS + 1) / (replications * 300) * 1e9


def decisions(scenario: jrs.Scenario) -> int:
    return scenario.budget - scenario.initial * scenario.alternatives


def c_program(program: Path, scenario: jrs.Scenario, replications: int) -> float:
    arguments = map(str, (program, scenario.alternatives, scenario.budget, max(replications, 1)))
    return float(subprocess.check_output(list(arguments)).split()[1])


def ours(scenario: jrs.Scenario, policy: Any, replications: int, **options: Any) -> float:
    """Nanoseconds a decision, of a whole comparison: its first samples and its curves count too."""
    elapsed = seconds(lambda: jrs.compare(scenario, policy, replications=replications, **options))
    return elapsed / (replications * decisions(scenario)) * 1e9


def child(code: str) -> tuple[str, float]:
    """What a fresh interpreter prints, and its peak memory in MiB."""
    process = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)
    printed = process.stdout.read()
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert not process.returncode
    return printed, usage.ru_maxrss / 1024


def on_cores(count: int, replications: int) -> float:
    pin = f"import os; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{count}])"
    run = f"print(min(ours(HIGH, 'aoap', {replications}) for _ in range({ROUNDS + 1})))"
    return float(child(f"{pin}; from experiments.speed import HIGH, ours; {run}")[0])


def decision_times(program: Path, count: int) -> None:
    cases = {
        "aoap, k = 10": (HIGH, "aoap", count),
        "aoap, k = 100": (HIGH.replace(alternatives=100, budget=4000), "aoap", max(count // 100, 1)),
        "aoap, k = 1,000": (HIGH.replace(alternatives=1000, budget=20_000), "aoap", max(count // 400, 1)),
        "aoap, the best five": (HIGH.replace(top=5), "aoap", count // 2),
        "ocba": (HIGH, "ocba", count),
        "two-factor": (HIGH, TWO_FACTOR, count),
        "kg": (HIGH, "kg", count),
        "gcei": (HIGH, "gcei", count),
        "aoap, running variances": (HIGH.replace(variance="running"), "aoap", count),
        "aoap, Student t": (STUDENT, "aoap", count),
        "a user's policy": (HIGH, optimistic, count),
    }
    compiling = {
        name: seconds(lambda s=s, p=p: jrs.compare(s, p, replications=1, budget=10 * s.alternatives))
        for name, (s, p, _) in cases.items()
    }
    times, peers = dict.fromkeys(cases, 1e18), dict.fromkeys(list(cases)[:3], 1e18)
    for _ in range(ROUNDS):  # interleaved, so that a busy spell of the machine hits all alike
        for name, (scenario, policy, replications) in cases.items():
            times[name] = min(times[name], ours(scenario, policy, replications))
            if name in peers:
                peers[name] = min(peers[name], c_program(program, scenario, replications // 16))
    base = times["aoap, k = 10"]
    rows = [
        (
            name,
            f"{time:.1f}",
            f"{compiling[name]:.1f}",
            f"{peers[name] / time:.2f}× as fast as C" if name in peers else f"{time / base:.2f}× aoap's time",
        )
        for name, time in times.items()
    ]
    rows.append(("ocba", "", "", f"{1000 * sim_tools(1000) / times['ocba']:,.0f}× as fast as sim-tools"))
    own = times["a user's policy"]
    rows.append(("a user's policy", "", "", f"{under_vmap(count // 8) / own:.1f}× as fast as under vmap"))
    if jax.default_backend() == "cpu":
        rows.append(
            (
                "aoap, two cores",
                "",
                "",
                f"{on_cores(1, count // 2) / on_cores(2, count // 2):.2f}× as fast as one",
            )
        )
    show(("work", "ns a decision", "s to compile", "ratio"), rows)


def precision_times(program: Path, count: int, folder: Path) -> None:
    """The time to a given error in PCS is in proportion to a replication's time and its score's variance."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "jrs"], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "-xC", folder], input=archive, check=True)
    code = f"""
import sys, time; sys.path.insert(0, {{!r}}); import jrs
def cost():
    began = time.perf_counter()
    found = jrs.compare("mid", "aoap", replications={count}).to_dict()["policies"]["aoap"]
    return (time.perf_counter() - began) * found["pcs_se"] ** 2
print(min(cost() for _ in range({ROUNDS + 1})))"""
    then, now = (float(child(code.format(str(each)))[0]) for each in (folder, Path(jrs.__file__).parents[1]))
    found = jrs.compare(HIGH, "aoap", replications=count).to_dict()["policies"]["aoap"]
    gain = found["pcs"] * (1 - found["pcs"]) / (count * found["pcs_se"] ** 2)
    times = [(c_program(program, HIGH, count // 16), ours(HIGH, "aoap", count)) for _ in range(ROUNDS + 2)]
    plain, own = map(min, zip(*times, strict=True))
    rows = [("high", "C", f"{gain * plain / own:.1f}"), ("mid", f"release {RELEASE}", f"{then / now:.1f}")]
    show(("to a given error in PCS", "against", "times as fast"), rows)


def by_quadrature(mean: jax.Array, std: jax.Array) -> jax.Array:
    nodes = jnp.linspace((mean - 6 * std).max(), (mean + 6 * std).max(), 256)
    z = (nodes[None] - mean[:, None]) / std[:, None]
    cdfs = jnp.maximum(0.5 + 0.5 * jax.lax.erf(z / 2**0.5), 1e-7)
    masses = (jnp.exp(-(z**2) / 2) / std[:, None] / cdfs * cdfs.prod(axis=0)[None]).sum(axis=1)
    return masses / masses.sum()


def probability_times(count: int) -> None:
    mean, std = jax.random.uniform(jax.random.key(0), (2, count, 10), minval=0.2)
    functions, rows = (lambda *own: jrs.prob_best(jrs.priors.normal(*own)), by_quadrature), []
    for name, way in (
        ("vmap", lambda f: f),
        ("vmap of grad", lambda f: jax.grad(lambda *x: f(*x)[0], (0, 1))),
    ):
        calls = [jax.jit(jax.vmap(way(each))) for each in functions]
        own, plain = (
            seconds(lambda f=f: jax.block_until_ready(f(mean, std)), 6) / count * 1e6 for f in calls
        )
        rows.append((name, f"{own:.1f}", f"{plain:.1f}", f"{own / plain:.2f}"))
    show(("prob_best, k = 10", "µs", "plain quadrature", "ratio"), rows)


def selecting_times(count: int) -> None:
    rows = []
    for name, scenario in (("normal", HIGH), ("Student t", STUDENT), ("Beta", RATES)):
        mean, pcs = (min(ours(scenario, "aoap", count, select=rule) for _ in range(ROUNDS)) for rule in RULES)
        rows.append((name, f"{mean:.0f}", f"{pcs:.0f}", f"{pcs / mean:.2f}"))
    show(("posteriors", "ns a decision, selecting by mean", "by pcs", "ratio"), rows)


def learning_times(count: int) -> None:
    mid = jrs.scenario("mid").replace(variance="known")
    replication = min(ours(mid, "aoap", count) for _ in range(ROUNDS)) * decisions(mid) / 1e9
    jrs.fit(mid)
    jrs.fit(mid, target="policy", states=1000, replications=2)
    jrs.train(mid, updates=1, replications=2)
    rows = [
        ("fit", seconds(lambda: jrs.fit(mid, trial=False), 3)),
        ("fit, with its trial", seconds(lambda: jrs.fit(mid), 3)),
        ("fit for the policy, with its trial", seconds(lambda: jrs.fit(mid, target="policy"))),
        ("train, with its trial", seconds(lambda: jrs.train(mid))),
    ]
    show(
        ("in mid", "seconds", "replications of aoap"),
        [(n, f"{s:.1f}", f"{s / replication:.2g}") for n, s in rows],
    )


def memory(count: int) -> None:
    code = "import jrs; jrs.compare('high', 'aoap', variance='known', replications={}, budget={})"
    sizes = (count, 400), (10 * count, 400), (count, 4000)
    show(
        ("replications", "budget", "peak MiB"),
        [(*each, f"{child(code.format(*each))[1]:.0f}") for each in sizes],
    )


if __name__ == "__main__":
    replications = size(__doc__, "replications", 128_000)
    print(machine())
    memory(replications * 100 // 128)  # first, since a child starts from its parent's peak
    waits(ROUNDS)
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("aoap.c"), Path(folder) / "aoap"
        subprocess.run(["gcc", "-O3", "-march=native", "-o", built, source, "-lm"], check=True)
        decision_times(built, replications)
        precision_times(built, replications, Path(folder))
    probability_times(max(replications // 32, 1))
    selecting_times(replications // 4)
    learning_times(replications)
