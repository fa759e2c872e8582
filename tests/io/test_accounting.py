"""No row or column leaves by its heading alone, and none leaves unsaid."""

import json

import numpy as np
import pandas as pd
import pytest

import jrs
from jrs.core.results import Raw
from jrs.io.results import vocabulary
from jrs.io.results.cells import is_missing
from tests.io.test_meaning import table
from tests.io.test_results import by_name, read  # noqa: F401

# ruff: noqa: F811

WORDS = sorted(
    {word for each in vars(vocabulary).values() if isinstance(each, frozenset) for word in each}
    | {"seed", "run", "id", "timestamp", "file", "params", "unit", "yes", "pass", "true", "banana", "Summe"}
    | {"NA", "-", "None"}
)
TELLING = sorted(vocabulary.STATISTICS | vocabulary.COMPARISONS | {"seed", "run", "name", "notes"})


def samples(rng, kind, shape):
    values = rng.normal(50, 9, shape)
    return {"fractions": values.round(2), "wholes": values.round().astype(int), "0/1": 1 * (values > 50)}[
        kind
    ]


def as_wide(names, headings, values):
    return table(",".join(names), values.tolist())


def as_numbered(names, headings, values):
    return table(",".join(["Replication", *names]), [[n, *row] for n, row in enumerate(values.tolist(), 1)])


def as_long(names, headings, values):
    return table(
        ",".join(headings), [each for row in values.tolist() for each in zip(names, row, strict=True)]
    )


def as_blocks(names, headings, values):
    rows = [(name, each) for name, own in zip(names, values.T.tolist(), strict=True) for each in own]
    return table(",".join(headings), rows)


def as_json(names, headings, values):
    return json.dumps(dict(zip(names, values.T.tolist(), strict=True)))


@pytest.mark.parametrize("kind", ["fractions", "wholes", "0/1"])
@pytest.mark.parametrize("form", [as_wide, as_numbered, as_long, as_blocks, as_json])
def test_any_names_give_the_same_samples_or_a_message(read, form, kind):
    rng, same = np.random.default_rng([len(form.__name__), len(kind)]), 0
    for turn in range(50):
        values = samples(rng, kind, (rng.integers(6, 12), rng.integers(2, 5)))
        chosen = rng.choice(TELLING if turn % 2 else WORDS, values.shape[1] + 2, replace=False).tolist()
        *names, key, outcome = (each.title() if rng.random() < 0.5 else each for each in chosen)
        text = form(names, (key, "y" if is_missing(outcome) else outcome), values)
        wanted = dict(zip(names, values.T.tolist(), strict=True))
        try:
            found = read(text)
        except jrs.InputError:
            if form in (as_wide, as_numbered):
                assert by_name(read(text, columns=tuple(names), header=True)) == wanted, text
            continue
        if isinstance(found.data, Raw) and by_name(found) == wanted:
            same += 1
        else:
            lost = set(names) - set(found.names)
            assert lost, text
            assert all(any(name in warning for warning in found.warnings) for name in lost), text
    assert same >= 50 / 3  # half of the turns have only words that mean something to the reader


@pytest.mark.parametrize("heading", ["Total", "Summe", "delta"])
@pytest.mark.parametrize(
    ("name", "work"),
    [
        ("sum", lambda x: x.sum(axis=1).round(2)),
        ("mean", lambda x: x.mean(axis=1).round(2)),
        ("difference", lambda x: (x[:, 2] - x[:, 0]).round(2)),
        ("ratio", lambda x: (100 * (x[:, 1] / x[:, 0] - 1)).round(1)),
    ],
)
def test_a_column_leaves_for_its_numbers_under_any_heading(read, heading, name, work):
    values = samples(np.random.default_rng(0), "fractions", (8, 4))
    names = ["a", "b", "c", heading]
    assert read(as_wide(names, (), values)).names == names
    values[:, 3] = work(values[:, :3])
    found = read(as_wide(names, (), values))
    assert found.names == names[:3]
    assert f"column {heading} (the {name} of others)" in found.reading[0]


def test_columns_that_shift_or_scale_one_stream_all_stay(read):
    noise = samples(np.random.default_rng(1), "fractions", (9, 1))
    for values in (noise + np.array([0, 2, 1]), noise * np.array([1, 2, 3])):
        assert read(as_wide("abc", (), values.round(2))).names == list("abc")


def test_a_first_column_that_is_the_sum_of_two_may_be_either(read):
    values = samples(np.random.default_rng(2), "fractions", (8, 2))
    text = as_wide(["old", "new", "saved"], (), np.c_[values.sum(axis=1), values].round(2))
    with pytest.raises(
        jrs.InputError, match=r"(?s)--columns old --columns new.*--columns new --columns saved"
    ):
        read(text)
    assert len(read(text, wide=True).names) == 3


@pytest.mark.parametrize("name", ["Total", "Gesamt"])
def test_a_row_of_counts_leaves_only_if_it_adds_up(read, name):
    text = f"arm,visitors,clicks\na,1040,51\nb,987,64\n{name},{{}},115\n"
    assert read(text.format(2027)).names == ["a", "b"]
    assert "a summary in row 4 (the sum of others)" in read(text.format(2027)).reading[0]
    assert read(text.format(1990)).names == ["a", "b", name]


def test_a_labelled_row_that_sums_up_nothing_stays_with_a_warning(read):
    found = read("Run,a,b\n1,5.1,6.2\n2,4.9,6.0\n3,5.3,6.5\n4,4.6,5.7\nMean,5.17,5.83\n")
    assert (len(by_name(found)["a"]), "'Mean' is kept" in found.warnings[0]) == (5, True)
    assert (
        by_name(read("Run,a,b\n1,5.1,6.2\n2,4.9,6.0\n3,5.3,6.5\n3b,5.17,5.83\n4,4.6,5.7\n"))["a"][3] == 5.17
    )


def test_the_rows_under_a_mean_go_with_it(read):
    rows = "1,5.1,6.2\n2,4.9,6.0\n3,5.3,6.4\n4,4.7,5.8\nMean,5.0,6.1\nCI low,4.6,5.7\nCI high,5.4,6.5\n"
    assert by_name(read("Run,a,b\n" + rows))["b"] == [6.2, 6.0, 6.4, 5.8]


def test_a_mean_for_each_alternative_leaves_wherever_its_label_is(read):
    values = samples(np.random.default_rng(3), "fractions", (2, 5))
    wanted = dict(zip("ab", values.tolist(), strict=True))
    for name, label in (("{}", ""), ("{}", "Mittel"), ("{}_mean", ""), ("Average", "")):
        rows = [
            row
            for key, own in wanted.items()
            for row in [
                *((key, n, x) for n, x in enumerate(own)),
                (name.format(key), label, round(np.mean(own), 3)),
            ]
        ]
        assert by_name(read(table("design,run,y", rows))) == wanted


def test_a_transposed_tables_mean_and_rank(read):
    values = samples(np.random.default_rng(4), "fractions", (4, 3))
    frame = pd.DataFrame(values, index=list("wxyz"), columns=["iris", "wine", "glass"])
    frame = frame.assign(avg=values.mean(axis=1).round(2), rank=frame.mean(axis=1).rank(ascending=False))
    assert by_name(read(frame.to_csv(), transpose=True))["x"] == values[1].tolist()
    with pytest.raises(jrs.InputError, match="--ignore avg"):
        read(frame.assign(avg=values[:, 0] + 1).to_csv(), transpose=True)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,b\n1.5,2\na,b\n2.5,3\n", "1 repeated header"),
        ("k,run,y\na,1,1.5\nb,1,2\n,2,\na,2,2.5\nb,2,3\n", "1 row with no name and no number"),
        (pd.DataFrame({"seed": [1, 2, 3], "a": [1.5, 2, 4], "b": [3, 5.5, 4]}).describe().to_csv(), "(seed)"),
        (
            json.dumps({"kept": [{"k": k, "y": 1.5} for k in "abab"], "lost": [{"z": 2}]}),
            "records under lost",
        ),
        ("a,b,c\n1.5,2,3\n,2.5,\n,3,4\n2,3,5\n", "(2 of a, 1 of c)"),
    ],
)
def test_all_that_leaves_is_named(read, text, said):
    assert said in read(text).reading[0]


def test_a_first_name_that_could_head_an_index_is_no_header(read):
    assert by_name(read("trial,5\ncontrol,4\ntrial,7\ncontrol,3\n")) == {"trial": [5, 7], "control": [4, 3]}


@pytest.mark.parametrize("values", [[1, 1, 0, 1, 1], [7.25, 7.25, 3.5, 4.75, 6.0]])
def test_a_row_with_an_odd_label_stays_though_it_equals_the_largest(read, values):
    rows = [(name, *pair) for name in "ab" for pair in zip(["pilot", 1, 2, 3, 4], values, strict=True)]
    assert by_name(read(table("name,seed,y", rows))) == dict.fromkeys("ab", values)
