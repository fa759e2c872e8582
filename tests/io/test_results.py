"""Files as people really save them. These read the samples only; `test_advise` judges them."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import jrs
from jrs.io.results import pooled
from jrs.io.results.hints import Hints
from jrs.io.results.sources import read_results
from tests.helpers import SAMPLES

EXPECTED = {"A": [1.5, 2.25, 1200.0], "Café": [-4.0, 5.5]}
WIDE = "A,Café\n1.5,-4\n2.25,5.5\n1200,\n"
LONG = "Scenario,Replication,Response1\nA,1,1.5\nCafé,1,-4\nA,2,2.25\nCafé,2,5.5\nA,3,1200\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        path = tmp_path / "results.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_results(path, Hints(**hints))

    return read


def by_name(results):
    return {
        name: results.data.value[results.data.owner == i].tolist() for i, name in enumerate(results.names)
    }


def workbook(*sheets):
    book, output = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(output)
    return output.getvalue()


SAME = {
    "wide and ragged": WIDE,
    "short rows": WIDE.replace("1200,", "1200"),
    "unnamed index": ",A,Café\n0,1.5,-4\n1,2.25,5.5\n2,1200,\n",
    "named index": "REPLICATION,A,Café\n7,1.5,-4\n8,2.25,5.5\n9,1200,\n",
    "row names from R": '"A","Café"\n"1",1.5,-4\n"2",2.25,5.5\n"3",1200,NA\n',
    "long": LONG,
    "long in capitals": LONG.replace("Scenario,Replication", "SCENARIO,replication"),
    "long with no header": "A,1.5\nCafé,-4\nA,2.25\nCafé,5.5\nA,1200\n",
    "long with a constant label": "model,algo,score\nm,A,1.5\nm,Café,-4\nm,A,2.25\nm,Café,5.5\nm,A,1200\n",
    "titles": "Results, second try, by Jo\n\nExported,2024\n" + WIDE,
    "padded titles": "Results,,\n,,\n" + LONG,
    "blank rows and spaces": WIDE.replace("\n", "\n\n , \n").replace(",", " , "),
    "mean row": "Run,A,Café\n1,1.5,-4\n2,2.25,5.5\n3,1200,\nMean,401.25,0.75\n",
    "rows with no name and no sample": LONG.replace("A,1,", ",-,-\nA,1,") + ",4,\n",
    "total row": LONG + "Total,,1205.25\n",
    "repeated header": WIDE.replace("1200", "A,Café\n1200"),
    "tabs": LONG.replace(",", "\t"),
    "spaces": LONG.replace(",", "  "),
    "semicolons": WIDE.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + LONG.replace(",", ";"),
    "quoted decimal commas": 'A,Café\n"1,5",−4\n"2,25","5,5"\n"1.200,0",\n',
    "thousands": WIDE.replace("1200", '"1,200"'),
    "marks for missing": WIDE + "NA,n/a\nNaN,#DIV/0!\n",
    "exponents": WIDE.replace("1200", "1.200E+03"),
    "decomposed accent": LONG.replace("Café,2", "Cafe\u0301,2"),
    "fenced": f"```csv\n{LONG}```\n",
    "a total among the groups": LONG.replace("A,2", "Total,,-2.5\nA,2"),
    "foreign summary": "Rep,A,Café\n1,1.5,-4\n2,2.25,5.5\n3,1200,\nSumme,1203.75,1.5\n,401.25,0.75\n",
    "a column of totals": "A,Café,Total\n1.5,-4,-2.5\n2.25,5.5,7.75\n1200,,1200\n",
    "years": "Year,A,Café\n2001,1.5,-4\n2002,2.25,5.5\n2004,1200,\n",
    "from savetxt": "# A Café\n1.5 -4\n2.25 5.5\n1200 nan\n",
    "old Mac": WIDE.replace("\n", "\r"),
    **{
        code: LONG.replace("\n", "\r\n").encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "workbook": workbook(
        [["Read me"]], [["Title"], [], ["A", "Café"], [1.5, -4], [2.25, 5.5], [1200, "#N/A"]]
    ),
    "json": json.dumps(EXPECTED),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_files_samples(read, form):
    assert by_name(read(SAME[form])) == EXPECTED


def test_frames_and_mappings():
    long = {"name": ["A"] * 3 + ["Café"] * 2, "y": EXPECTED["A"] + EXPECTED["Café"]}
    wide = {"A": EXPECTED["A"], "Café": [*EXPECTED["Café"], None]}
    for source in (wide, *(frame(data) for frame in (pd.DataFrame, pl.DataFrame) for data in (wide, long))):
        assert by_name(read_results(source, Hints())) == EXPECTED
    summary = pd.DataFrame(long).groupby("name")["y"].describe()
    np.testing.assert_allclose(
        read_results(summary, Hints()).summaries(), read_results(wide, Hints()).summaries()
    )


def test_what_was_skipped_is_said(read):
    assert "5 cells empty or marked as missing" in read(SAME["marks for missing"]).reading[0]
    assert "a summary in row 5" in read(SAME["mean row"]).reading[0]
    assert "2 title rows" in read(SAME["titles"]).reading[0]


def test_the_column_that_pairs_is_not_said_to_be_skipped(read):
    text = "Design,Seed,Cost\na,1,2.5\nb,1,3.5\na,2,2.1\nb,2,3.9\n"
    assert read(text, paired=True).reading[0].endswith("paired by Seed.")
    assert read(text).reading[0].endswith("Skipped 1 other column (Seed).")


def test_no_header_numbers_the_columns(read):
    assert by_name(read("1.5,2\n3,4.5\n")) == {"1": [1.5, 3], "2": [2, 4.5]}


def test_names_stay_as_typed(read):
    names = ["=1+1", "[bold]", "$x$", "007", "NA", "max"]
    assert read(",".join(names) + "\n" + "1.5,2.5,3.5,4.5,5.5,6.5\n").names == names
    assert read("k,y\n" + "".join(f"{name},1.5\n" for name in names * 2)).names == names


NUMBERED = "servers,rule,cost\n2,x,9.5\n2,y,8.5\n3,x,7.5\n3,y,6.5\n"


def test_by_names_alternatives_that_are_numbers_or_several_columns(read):
    assert by_name(read(NUMBERED, by=["Servers"])) == {"2": [9.5, 8.5], "3": [7.5, 6.5]}
    assert read(NUMBERED, by=["servers", "rule"]).names[1] == "servers=2, rule=y"


def test_counts_and_summaries(read):
    assert read("name,trials,wins\nA,3.060E+03,5\nB,9,1\n").summaries().size.tolist() == [3060, 9]
    counts = read('variant,impressions,clicks\nA,"3,060",51\nB,200,0\nTotal,"3,260",51\n')
    assert (counts.names, counts.binary, counts.summaries().size.tolist()) == (["A", "B"], True, [3060, 200])
    rows = "".join(f"{name},{len(x)},{np.mean(x)},{np.std(x, ddof=1)}\n" for name, x in EXPECTED.items())
    np.testing.assert_allclose(read("name,n,mean,std\n" + rows).summaries(), read(WIDE).summaries())


def test_files_are_pooled_by_name(tmp_path):
    (tmp_path / "more.csv").write_text("name,n,mean,std\nCafé,2,1.5,0.7071067811865476\n", encoding="utf-8")
    found = read_results([EXPECTED, tmp_path / "more.csv"], Hints()).summaries()
    assert (found.size[1], found.mean[1], found.squares[1]) == pytest.approx(
        (4, 1.125, 4 * np.var([-4, 5.5, 1, 2]))
    )


def test_a_journal_and_hyperfine_say_their_direction(read):
    journal = read_results(SAMPLES / "journal-1.jsonl", Hints())
    assert (by_name(journal), journal.minimize) == ({"a": [1, 2], "café": [4, 6]}, True)
    timed = read(json.dumps({"results": [{"command": "ls", "times": [1, 2, 3], "exit_codes": [0, 1, 0]}]}))
    assert (by_name(timed), timed.minimize) == ({"ls": [1, 3]}, True)


@pytest.mark.parametrize(
    ("content", "message", "fix"),
    [
        ("Scenario,Rep,Wait,Cost\nA,1,1.5,2.5\nB,1,3.5,4.5\n", "numbers: Wait, Cost", {"value": "cost"}),
        ("servers,cost\n2,9.5\n2,8.5\n3,7.5\n3,6.5\n", "--by servers --value cost", {"wide": True}),
        ("servers,cost\n" + "2,9.5\n" * 900 + "3,7.5\n" * 800, "--by", {"by": ["servers"]}),
        ("rule,site,y\na,p,1\nb,q,2\na,q,3\nb,p,5\n", "--by site", {"by": ["rule"]}),
        ("2,3\n1.5,2.5\n3.5,4.5\n", "--header", {"header": True}),
        ('A,B\n"1,234","2,345"\n"3,456","4,567"\n', "--decimal", {"decimal": "comma"}),
        (workbook([["A"], [1]], [["B", "C"], [2, 3], [4, 7]]), "--sheet Sheet2", {"sheet": "Sheet2"}),
        ("variant,impressions,clicks\nA,10,2\nB,10,11\n", r"row 3 \(B\) has more clicks", None),
        ("name,mean,std\nA,1.5,2\nB,2.5,1\n", "needs the counts", None),
        (WIDE.replace("5.5", "oops"), "row 3, column 'Café': 'oops'", None),
        (WIDE.replace("1.5", "oops"), "row 2, column 'A': 'oops'", None),
        (WIDE.replace("5.5", "inf"), "row 3, column 'Café'", None),
        (WIDE.replace("5.5", "5,5"), "row 3 has more cells", None),
        (LONG.replace("A,2", ",2"), "row 4, column 'Scenario' is empty", None),
        ("A,B\n1,5,2,5\n3,5,4,5\n", "looks like a header", None),
        ("100,200\n" + "5,9\n7,6\n8,8\n6,5\n9,7\n", "--header", {"header": True}),
        ("servers,cost\n2,5.1\n2,5.3\n3,6.1\n3,6.2\n4,7.7\n", "--by", {"by": ["servers"]}),
        ("A\tB\n1.234\t998\n1.034\t1.100\n", "--decimal", {"decimal": "comma"}),
        ("Scenario,Response\nA,error\nB,4.9\nA,5.1\nB,4.2\n", "row 2, column 'Response': 'error'", None),
        ("A,B\n5.1%,4 s\n", "5.1%.*4 s.*different units|4 s.*5.1%.*different units", None),
        ("A,A\n1.5,2\n", "2 columns are headed 'A'", None),
        ("A,B\n", "no table", None),
        (b"PK\x03\x04junk", "not a readable", None),
        (bytes(range(256)), "not text", None),
    ],
    ids=range(24),
)
def test_what_is_not_clear_is_an_error_that_names_the_cause(read, content, message, fix):
    with pytest.raises(jrs.InputError, match=message):
        read(content)
    assert fix is None or read(content, **fix).names


def test_limits(read, monkeypatch):
    with pytest.raises(jrs.InputError, match="100,000 alternatives"):
        read("name,y\n" + "".join(f"a{i},1\n" for i in range(100_010)))
    bomb = io.BytesIO()
    with (
        zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.xml", "w") as file,
    ):
        for _ in range(513):
            file.write(bytes(2**20))
    with pytest.raises(jrs.InputError, match="unpacks to more"):
        read(bomb.getvalue())
    monkeypatch.setattr(pooled, "MOST_CELLS", 6)
    with pytest.raises(jrs.InputError, match="more than 6 cells"):
        read(WIDE)


def test_words_like_max_and_step_may_be_data(read):
    assert by_name(read("name,pool,acc\nA,max,1.5\nB,N,2.5\nA,max,3.5\n", by=["name"])) == {
        "A": [1.5, 3.5],
        "B": [2.5],
    }
    assert by_name(read("imputer,acc\nmean,1.5\nmedian,2.5\nmean,3.5\nmedian,1\n")) == {
        "mean": [1.5, 3.5],
        "median": [2.5, 1],
    }
    assert read("cosine,step\n1.5,2.5\n3.5,4.5\n").names == ["cosine", "step"]
    summary = read("name,total,n,mean,std\nknn,500,5,100,30\nmedian,9,3,3,1\nmean,8,4,2,1\n")
    assert (summary.names, summary.summaries().size.tolist()) == (["knn", "median", "mean"], [5, 3, 4])


def test_a_frames_index_is_no_alternative():
    wide = pd.DataFrame({"A": [1.5, 2.5], "B": [3.5, 4.5]})
    for index in (
        pd.Index([7.5, 9], name="case"),
        pd.date_range("2024", periods=2),
        pd.MultiIndex.from_tuples([(1, 2), (1, 3)]),
    ):
        assert read_results(wide.set_index(index), Hints()).names == ["A", "B"]
    assert read_results(
        pd.DataFrame({"k": ["A", "B"], "y": [1, 2]}).set_index("k", drop=False), Hints()
    ).names == ["A", "B"]
    assert by_name(read_results({"A": np.ma.array([1, 999], mask=[0, 1])}, Hints())) == {"A": [1]}
