"""Random tables, saved in random ways, are read back as they were."""

import csv
import gzip
import io
import json
import random

import openpyxl
import polars as pl
import pytest

from jrs.io.results.formats import delimited
from jrs.io.results.hints import Hints
from jrs.io.results.sources import read_results

NAMES = [
    "base",
    "Café",
    "two servers",
    "a,b",
    'the "new" one',
    "x;y",
    "Größe",
    "B-2",
    "=1+1",
    "größer µ",
    "v1.2",
]
UNITS = {"": 1, " ms": 1e-3, "s": 1, "%": 1e-2, " €": 1}


def random_samples(rng):
    size = rng.randint(4, 30)
    scale, names = 10 ** rng.randint(1, 4), rng.sample(NAMES, rng.randint(2, 5))
    # Two decimals cannot be taken for thousands.
    return {name: [round(rng.gauss(1, 1) * scale, 2) for _ in range(size)] for name in names}


def as_rows(rng, samples):
    """In a random layout, and the hints that it needs."""
    numbers = range(1, len(next(iter(samples.values()))) + 1)
    layout = rng.choice(["wide", "indexed", "long", "transposed"])
    if layout == "long":
        rows = [
            [name, number, x] for name, own in samples.items() for number, x in zip(numbers, own, strict=True)
        ]
        order = rng.sample(range(3), 3)
        rows = [rng.choice([["Scenario", "Rep", "Score"], ["NAME", "seed", "y"]]), *rows]
        return [[row[place] for place in order] for row in rows], Hints()
    if layout == "transposed":
        rows = [["design", *(f"run {number}" for number in numbers)]]
        return rows + [[name, *own] for name, own in samples.items()], Hints(transpose=True)
    columns = {"Replication": numbers} | samples if layout == "indexed" else samples
    return [list(columns), *map(list, zip(*columns.values(), strict=True))], Hints()


def as_text(rng, rows):
    """The bytes, and the factor of the unit that they are in."""
    separator, unit = rng.choice([*",,;\t|", "markdown", "aligned"]), rng.choice(["", "", *UNITS])
    marks = rng.choice([".,", ".,", ",.", ", "])
    grouped = "," if rng.random() < 0.3 and (separator != "aligned" or " " not in marks) else ""

    def typed(cell):
        if not isinstance(cell, float):
            return str(cell)
        return f"{cell:{grouped}.2f}".translate(str.maketrans(".,", marks)) + unit

    rows = [list(map(typed, row)) for row in rows]
    if separator == "markdown":
        lines = [f"| {' | '.join(row)} |" for row in (rows[0], ["---:"] * len(rows[0]), *rows[1:])]
    elif separator == "aligned":
        widths, side = [max(map(len, column)) for column in zip(*rows, strict=True)], rng.choice("<>")
        lines = ["  ".join(f"{cell:{side}{w}}" for cell, w in zip(row, widths, strict=True)) for row in rows]
    else:
        output = io.StringIO()
        csv.writer(
            output, delimiter=separator, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        ).writerows(rows)
        lines = [line + separator * (len(rows) % 5 == 0) for line in output.getvalue().splitlines()]
    if rng.random() < 0.3:
        lines.insert(rng.randint(2, len(lines)), "")
    lines = rng.choice([[], [], ["Results of Tuesday", ""], ["# made by hand"]]) + lines
    lines += rng.choice([[], [""], ["", "Exported by Jo", ""]])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(encoding), UNITS[unit]


def as_other(rng, rows):
    kind, output = rng.choice(["workbook", "parquet", "json", "lines"]), io.BytesIO()
    records = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    if kind == "workbook":
        book, top, left = openpyxl.Workbook(), rng.randint(1, 5), rng.randint(1, 4)
        for number, row in enumerate(rows, top):
            for place, value in enumerate(row, left):
                book.active.cell(number, place, value).data_type = "s" if isinstance(value, str) else "n"
        book.save(output)
    elif kind == "parquet":
        pl.DataFrame(records).write_parquet(output)
    else:
        text = json.dumps(records, indent=1) if kind == "json" else "\n".join(map(json.dumps, records))
        output.write(text.encode(rng.choice(["utf-8", "utf-16"])))
    return output.getvalue(), 1


def check_round_trip(seed, path):
    rng = random.Random(seed)
    samples = random_samples(rng)
    rows, hints = as_rows(rng, samples)
    data, factor = (as_text if rng.random() < 0.8 else as_other)(rng, rows)
    path.write_bytes(gzip.compress(data) if rng.random() < 0.1 else data)
    found = read_results(path, hints)
    assert found.names == list(samples)
    for index, own in enumerate(samples.values()):
        assert found.data.value[found.data.owner == index].tolist() == pytest.approx(
            [x * factor for x in own]
        )


@pytest.mark.parametrize("seed", range(300))
def test_a_random_table_in_a_random_dialect(seed, tmp_path):
    check_round_trip(seed, tmp_path / "results")


def test_polars_and_the_standard_library_split_alike():
    rng, compared = random.Random(0), 0
    for _ in range(3000):
        data = "".join(
            rng.choices(['"', ",", ",", "\n", "a", "1", " ", '"a,"'], k=rng.randint(1, 12))
        ).encode()
        data += b"\n"
        cells = delimited._regular(data, ",", 4, data.count(b"\n"))
        if cells is not None:
            rows = [(row + [""] * 4)[:4] for _, row in delimited._rows(data, ",")]
            assert [cell.strip() for cell in cells] == [
                c.strip() for column in zip(*rows, strict=True) for c in column
            ]
            compared += 1
    assert compared > 500
