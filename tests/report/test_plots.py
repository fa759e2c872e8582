"""The order and the names in pictures."""

import random

import matplotlib.pyplot as plt
import numpy as np
import pytest

import jrs
from jrs.report.labels import labels

LONG = "acme-research/instruction-tuned-model-family-"


@pytest.mark.parametrize("minimize", [False, True])
def test_rows_run_from_the_best_and_keep_what_differs(minimize):
    sizes = {"13b": 2, "7b": 1, "70b": 9, "34b": 4}
    results = {f"{LONG * 2}{size}-{LONG * 2}": [mean, mean + 0.1] for size, mean in sizes.items()}
    panel = jrs.advise(results, minimize=minimize).plot().axes[0]
    texts = [each.get_text().replace("\n", "") for each in panel.get_yticklabels()]
    assert panel.yaxis_inverted()
    assert all(
        f"-{size}-" in text
        for size, text in zip(sorted(sizes, key=sizes.get, reverse=not minimize), texts, strict=True)
    )


def test_parameters_that_never_change_are_left_out():
    names = [
        f"optimiser=adam, rate={rate}, schedule=cosine, depth={depth}, loss=huber"
        for rate, depth in ("12", "13", "23")
    ]
    assert labels(names) == ["…rate=1, …depth=2, …", "…rate=1, …depth=3, …", "…rate=2, …depth=3, …"]


def test_short_names_stay_whole_and_long_ones_stay_apart():
    assert labels(["a b", "a $c$"]) == ["a b", r"a \$c\$"]
    for seed in range(200):
        rng = random.Random(seed)
        stem = rng.choices("ab ,", k=rng.randrange(1, 200))
        names = {
            "".join(rng.choice("xy") if rng.random() < 0.02 else each for each in stem) for _ in range(8)
        }
        found = labels(list(names))
        assert (len(set(found)), max(map(len, found)) <= 40) == (len(names), True)


def test_a_report_leaves_no_figure_for_pyplot_to_show(tmp_path):
    jrs.advise({"a": [1, 2, 4, 2, 5, 1], "b": [2, 3, 5, 3, 7, 2]}).report(tmp_path / "report.html")
    assert plt.get_fignums() == []


def test_a_front_numbers_its_points_and_close_ones_share_a_label():
    means = {"cheap": (0, 9), "twin": (8, 1.05), "its twin": (8.05, 1), "poor": (9, 9)}
    noise = np.array([-0.001, 0, 0.001])
    results = {name: {"cost": cost + noise, "wait": wait + noise} for name, (cost, wait) in means.items()}
    *marks, key = jrs.advise(results, objectives={"cost": "min", "wait": "min"}).plot().axes[0].texts
    assert [(each.get_text(), *each.xy) for each in marks] == [("1", 0, 9), ("2\n3", 8, 1.05), ("4", 9, 9)]
    assert key.get_text().split("\n") == [" 1  cheap", " 2  twin", " 3  its twin", " 4  poor"]
