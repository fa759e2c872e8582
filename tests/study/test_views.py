"""Among many alternatives, a sample's work does not grow with their number."""

import numpy as np
import pytest

import jrs
from experiments.study_scaling import KINDS, outputs
from jrs.study import views
from jrs.study.evidence import rows
from jrs.study.schedule import Schedule
from tests.helpers import noisy

SIZE = 400
MEANS = np.random.default_rng(0).normal(size=(2, SIZE))


def simulator(kind):
    rng = np.random.default_rng(1)

    def simulate(design, seed):
        a, b = MEANS[:, design] + rng.normal(size=2)
        return {"a": a, "b": b} if outputs(kind) > 1 else a

    return simulate


@pytest.mark.parametrize("kind", KINDS)
def test_few_samples_look_at_all_alternatives(kind, monkeypatch):
    looks, counts = set(), []
    standing, lacking = views.View.standing, Schedule.lacking
    monkeypatch.setattr(
        views.View,
        "standing",
        lambda view: looks.add((len(view.among), view.ledger.settled)) or standing(view),
    )
    monkeypatch.setattr(Schedule, "lacking", lambda *call: counts.append(1) or lacking(*call))
    study, simulate = (
        jrs.Study(range(SIZE), initial=4, budget=4 * SIZE + 320, confidence=0.9999, **KINDS[kind]),
        simulator(kind),
    )
    while not study.finished:
        trial = study.ask()
        study.tell(trial, simulate(trial.alternative, trial.seed))
    assert len(counts) < 60
    assert 1 < sum(size == SIZE for size, _ in looks) <= 30
    if kind in ("equal", "dependent"):
        assert np.ptp(study._live.ledger.count) == 1


@pytest.mark.long
def test_a_shortlist_spends_about_what_a_look_at_every_sample_does(monkeypatch):
    def spent():
        total = 0
        for seed in range(3):
            means = MEANS[0] / 3
            choice = jrs.select(noisy, means.tolist(), confidence=0.9, tolerance=0.3, seed=seed)
            assert choice.best >= means.max() - 0.3
            total += sum(choice.counts) - 10 * SIZE
        return total

    planned = spent()
    monkeypatch.setattr(views, "MOST_SEEN_EACH_TIME", SIZE)
    assert 0.7 < planned / spent() < 1.4


@pytest.mark.parametrize("kind", [each for each in KINDS if "seeds" in each or outputs(each) > 1])
def test_blocks_of_rows_give_the_answer_of_one_block(kind, monkeypatch):
    def choice():
        return jrs.select(simulator(kind), range(4), budget=300, **KINDS[kind])

    whole = choice()
    monkeypatch.setattr(rows, "_SAMPLES_A_BLOCK", 1)
    parts = choice()
    assert parts.counts == whole.counts
    np.testing.assert_allclose(parts.probabilities, whole.probabilities, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_batches_with_gaps_in_any_order_give_the_sums_of_single_samples(seed):
    rng, (batched, single), every = np.random.default_rng(seed), (rows.Rows(3), rows.Rows(3)), np.arange(3)
    batched.against(1, every)
    for lot in rng.permutation(18).tolist():
        numbers = lot // 3 * 10 + np.flatnonzero(rng.random(10) < 0.8)
        batched.add_many(lot % 3, numbers, values := rng.normal(size=len(numbers)))
        for number, value in zip(numbers.tolist(), values.tolist(), strict=True):
            single.add(lot % 3, number, value)
    np.testing.assert_allclose(batched.against(1, every), single.against(1, every), atol=1e-9)
