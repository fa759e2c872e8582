import math

import pytest

import jrs
from tests.helpers import SAMPLES, error_of

SAMPLE = SAMPLES / "scenario-1.toml"


def test_the_stored_sample_opens_whole():
    expected = jrs.Scenario(
        budget=60,
        initial=4,
        prior_mean=[0, 0.1, 0.2],
        prior_std=[1, 0.5, math.inf],
        noise_std=2,
        variance="pilot",
        true_mean=[0.3, 0, -0.4],
        noise_correlation=0.25,
    )
    assert jrs.scenario(SAMPLE) == expected == jrs.Scenario(**expected.to_dict())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_scenario(tmp_path, encoding):
    path = tmp_path / "windows.toml"
    path.write_text("# café\n" + SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    assert jrs.scenario(path) == jrs.scenario(SAMPLE)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("prior_std = [1, 2]", "prior_std has 2 values for 3 alternatives"),
        ("noise_std = -1", "noise_std must not be negative"),
        ("prior_std = [1, nan, 1]", "prior_std (value 2) must be a finite number"),
        ("initial = 30", "raise it to at least 90"),
        ("noise_sd = 1", "did you mean 'noise_std'"),
        ("alpha = 1", 'set model = "bernoulli"'),
        ('variance = "running"\ninitial = 1', "initial must be at least 2"),
        ("prior_std = inf", "give true_mean"),
        ("format = 2", "upgrade jrs"),
        ("noise_correlation = 2", "from 0 to 1"),
        ("initial = true", "whole number"),
        ("prior_std = = 1", "not valid TOML"),
    ],
)
def test_a_mistake_gets_one_clear_error(tmp_path, line, message):
    path = tmp_path / "bad.toml"
    path.write_text(f"alternatives = 3\nbudget = 60\n{line}\n")
    assert message in error_of("compare", path)
