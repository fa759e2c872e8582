"""Among many alternatives, a sample's work does not grow with their number."""

import numpy as np
import pytest

import jrs
from experiments.study_scaling import KINDS, outputs
from jrs.inference import draws
from jrs.study.planning import View
from jrs.study.schedule import Schedule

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
    looks, counts = [], []
    standing, lacking = View.standing, Schedule.lacking
    monkeypatch.setattr(View, "standing", lambda *call: looks.append(1) or standing(*call))
    monkeypatch.setattr(Schedule, "lacking", lambda *call: counts.append(1) or lacking(*call))
    study, simulate = (
        jrs.Study(range(SIZE), initial=4, budget=4 * SIZE + 320, confidence=0.9999, **KINDS[kind]),
        simulator(kind),
    )
    while not study.finished:
        trial = study.ask()
        study.tell(trial, simulate(trial.alternative, trial.seed))
    assert len(counts) < 60
    assert 1 < len(looks) <= 10
    if kind in ("equal", "dependent"):
        assert np.ptp(study._live.ledger.count) == 1


@pytest.mark.parametrize("kind", [each for each in KINDS if "seeds" in each or outputs(each) > 1])
def test_rows_that_are_folded_to_save_memory_give_about_the_same_probabilities(kind, monkeypatch):
    def choice():
        return jrs.select(simulator(kind), range(4), budget=300, **KINDS[kind])

    whole = choice()
    monkeypatch.setattr(draws, "VALUES_AT_ONCE", 1)
    np.testing.assert_allclose(choice().probabilities, whole.probabilities, atol=0.03)
