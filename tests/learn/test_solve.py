import itertools
import math

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import jrs
from experiments.recursion import memoised
from jrs.engine.problem import prior_of
from jrs.learn.exact import induction, ranking
from jrs.learn.exact.size import layer_size
from jrs.policies.kg import KnowledgeGradient
from tests.helpers import SAMPLES, command, error_of, json_of, near

FINITE = SAMPLES / "finite-1.toml"
HEURISTICS = ["equal", "ocba", "kg", "aoap"]


def coins(alpha, beta, budget, **keys):
    return jrs.Scenario(model="bernoulli", alpha=alpha, beta=beta, budget=budget, **keys)


@pytest.mark.parametrize(
    ("scenario", "pcs", "eoc"),
    [
        (coins([1, 1], 1, 1), [2 / 3] * 2, [1 / 12] * 2),
        (coins([1, 1], 1, 10), [0.823575036] * 2, [0.025833333] * 2),
        (coins([1, 1, 1], 1, 12), [0.742504301] * 3, [0.039638631] * 3),
        (
            coins([2, 1, 3], [1, 1, 4], 9),
            [0.7518418, 0.7518418, 0.746659507],
            [0.038013983, 0.038013983, 0.039213908],
        ),
        (FINITE, [0.8499449, 0.85262], [0.1368453, 0.13793733]),
    ],
)
def test_reference_values(scenario, pcs, eoc):
    for reward, expected, best in (("pcs", pcs, max), ("eoc", eoc, min)):
        solution = jrs.solve(scenario, reward=reward)
        np.testing.assert_allclose(
            [solution.value, *solution.action_values], [best(expected), *expected], atol=1e-7, rtol=0
        )


@pytest.mark.parametrize(
    ("scenario", "round_robin"),
    [(coins([1, 1], 1, 10), 0.815295815), (coins([2, 1, 3], [1, 1, 4], 9), 0.724009203)],
)
@pytest.mark.long(after=1)
def test_no_heuristic_beats_the_optimum(scenario, round_robin):
    solution = jrs.solve(scenario, policies=[*HEURISTICS, "exact"])
    assert solution.policy_values["equal"] == pytest.approx(round_robin, abs=1e-7)
    assert max(solution.policy_values[name] for name in HEURISTICS) <= solution.value + 1e-12
    assert solution.policy_values["exact"] == pytest.approx(solution.value, abs=1e-11)


@pytest.mark.parametrize(("seed", "initial"), [(0, 0), (1, 1), (2, 0)])
def test_random_finite_problems_match_a_plain_recursion(monkeypatch, x64, seed, initial):
    monkeypatch.setattr(induction, "_CHUNK", 50)
    rng = np.random.default_rng(seed)
    size, outcomes = (2, np.array([-1, 0.5, 3])) if seed else (3, np.array([0, 2]))
    weights, table = rng.dirichlet(np.ones(4)), rng.dirichlet(np.ones(len(outcomes)), (4, size))
    table[0, 0], table[1, 1] = np.eye(len(outcomes))[0], table[1, 0]  # zeros, and a tie
    hypotheses = [{"weight": w, "probabilities": p} for w, p in zip(weights, table, strict=True)]
    scenario = jrs.Scenario(
        model="finite", outcomes=outcomes, hypothesis=hypotheses, budget=5, initial=initial
    )
    shortfall = (table @ outcomes).max(1, keepdims=True) - table @ outcomes
    by_kg = jax.jit(lambda tallies: KnowledgeGradient().candidates(prior_of(scenario).with_tallies(tallies)))

    def belief(state):
        joint = weights * np.prod(table ** np.array(state), axis=(1, 2))
        return joint / joint.sum()

    def value(gains, moves, combine):
        return memoised(
            lambda state, i: belief(state) @ table[:, i],
            lambda state: max(belief(state) @ gains),
            5,
            lambda state: [i for i in range(size) if sum(state[i]) < initial] or moves(state),
            combine,
        )(((0,) * len(outcomes),) * size)

    for reward, gains, sign in (("pcs", shortfall == 0, 1), ("eoc", -shortfall, -1)):
        solution = jrs.solve(scenario, reward=reward, policies="kg")
        assert solution.value == pytest.approx(sign * value(gains, lambda _: range(size), max), abs=1e-10)
        expected = value(gains, lambda state: np.flatnonzero(by_kg(np.array(state, float))), np.mean)
        assert solution.policy_values["kg"] == pytest.approx(sign * expected, abs=1e-10)


@pytest.mark.parametrize(("alpha", "beta"), [([0.5, 2.2], [0.5, 1]), ([0.2, 400.5], [0.3, 300])])
def test_fractional_priors_match_a_plain_recursion(alpha, beta):
    def pcs(state):
        first, second = (stats.beta(a + s, b + f) for a, b, (f, s) in zip(alpha, beta, state, strict=True))
        chance = integrate.quad(lambda level: first.cdf(second.ppf(level)), 0, 1, epsabs=1e-10)[0]
        return max(chance, 1 - chance)

    def predictive(state, i):
        counts = np.add(state[i], (beta[i], alpha[i]))
        return counts / counts.sum()

    assert jrs.solve(coins(alpha, beta, 2)).value == pytest.approx(
        memoised(predictive, pcs, 2)(((0, 0),) * 2), abs=1e-8
    )


def test_the_state_count_is_the_papers_sum_and_ranks_enumerate_it():
    splits = [split for split in itertools.product(range(6), repeat=2) if sum(split) == 5]
    states = [state for state in itertools.product(range(6), repeat=5) if sum(state) == 5]
    assert (
        layer_size(5, 5) == sum(math.comb(1 + a, 1) * math.comb(2 + b, 2) for a, b in splits) == len(states)
    )
    ranks = jax.vmap(lambda state: ranking.rank_of(ranking.rank_terms(5, 5), state))(np.array(states))
    assert sorted(ranks.tolist()) == list(range(len(states)))
    np.testing.assert_array_equal(ranking.prefix_sums(5, 5).T[ranks], np.cumsum(states, axis=1)[:, :-1])


@pytest.mark.parametrize("scenario", [coins([2, 1, 3], [1, 1, 4], 9, initial=1), FINITE])
@pytest.mark.parametrize(("reward", "rule"), [("pcs", "pcs"), ("eoc", "mean")])
@pytest.mark.long(after=1)
def test_simulation_gives_the_computed_values(scenario, reward, rule):
    solution = jrs.solve(scenario, reward=reward, policies="kg")
    found = jrs.compare(
        scenario, ["exact", "kg"], select=rule, points=2, replications=8000 if rule == "pcs" else 60_000
    )
    for each, value in zip(
        found.to_dict()["policies"].values(), (solution.value, solution.policy_values["kg"]), strict=True
    ):
        assert near(each[reward], each[f"{reward}_se"], value, rounding=0)


def test_the_value_never_falls_as_the_budget_grows():
    values = [jrs.solve(coins([2, 1], [1, 3], budget)).value for budget in range(6)]
    assert np.all(np.diff(values) > -1e-12)
    assert values[-1] > values[0]


def test_a_finer_grid_approaches_the_closed_form():
    pair = jrs.Scenario(alternatives=2, budget=2, initial=1)
    errors = [abs(jrs.solve(pair, grid=grid).value - 0.75) for grid in (3, 8, 32)]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.002
    assert "approximate" in str(jrs.solve(pair, grid=3))


def test_a_live_study_follows_the_solution_in_either_direction():
    for minimize, sign in ((False, 1), (True, -1)):
        model = jrs.scenario(FINITE).replace(outcomes=[0, sign, 4 * sign])
        study = jrs.Study(["a", "b"], model=model, policy="exact", minimize=minimize)
        trial = study.ask()
        assert trial.alternative == "a"
        study.tell(trial, 4 * sign)
        assert study.result().probabilities == pytest.approx([0.25 / 0.35, 0.10 / 0.35])
    assert jrs.Study(["a", "b"], model=FINITE, policy=jrs.solve(FINITE).policy).ask().alternative == "b"


def test_the_command():
    found = json_of("solve", FINITE, "--reward", "eoc")
    assert (found["value"], found["states"]) == (pytest.approx(0.1368453), 924)
    assert "optimality gap" in command("solve", FINITE, "--policy", "kg").stdout


def test_a_problem_too_large_is_refused_with_its_count_and_a_budget_that_fits():
    with pytest.raises(jrs.InputError, match=r"98,619,368,491 states.*fits is 1\d\d$"):
        jrs.solve(coins([1, 1, 1], 1, 200))
    with pytest.raises(jrs.InputError, match=r"about 10\^"):
        jrs.solve(coins([1] * 1000, 1, 10**9))
    with pytest.raises(jrs.InputError, match="no predictive distribution"):
        jrs.solve(coins([0, 1], 1, 3))
    assert "--grid" in error_of("solve", "mid")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.1, 0.8, 0.1]", "[0.1, 0.8, 0.2]", "row 2 of hypothesis 2 sum to 1.1"),
        ("weight = 0.2", "weight = 0.1", "weights of the hypotheses sum to 0.9"),
        ("weight = 0.2", "wieght = 0.2", "did you mean 'weight'"),
        ("[0, 1, 4]", "[0, 1]", "list of 2 numbers"),
    ],
)
def test_mistakes_in_a_finite_scenario(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(FINITE.read_text().replace(old, new))
    assert message in error_of("solve", tmp_path / "bad.toml")
