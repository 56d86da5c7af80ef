import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcodeopt.errors import InputError
from gcodeopt.tables import parse_csv, parse_number, write_csv

COLUMNS = {"part": ("name",), "width": (), "quantity": ("qty",)}


def values(data):
    rows = parse_csv(data, COLUMNS, required=["part"], file="t.csv").rows
    return [(row.text("part"), row.number("width"), row.count("quantity", 1)) for row in rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "part,width,quantity\nTür,1.5,2\nB,1250,\n",
        "sep=;\r\nNAME;Width (mm);Qty\r\nTür;1,5;2\r\n;;\r\nB;1.250,0;1\r\n",
        "Job 7, Monday\n\nPart\tWidth\tQTY\tNote\nTür\t1.5\t2.0\tx\nB\t1 250\n",
        '"part" , "width", "qty",,\r"Tür", "1,5" ,2,,\r# a remark\rB,1.25e3,1',
        ",Part,,\n,part,width,qty\n,Tür,1.5,2\n,part,width,qty\n,B,1250,1\n",
    ],
)
def test_every_way_of_saving_gives_the_same_rows(text, encoding):
    assert values(text.encode(encoding)) == [("Tür", 1.5, 2), ("B", 1250.0, 1)]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("part;width\nA;1,250\n", 2, "thousands or decimals"),
        ("part;width\nA;1,5\n\nB;1.250\n", 4, "thousands or decimals"),
        ("part,width\nA,1,5\n", 2, "3 cells under 2 headings"),
        ("part,width,quantiy\nA,1,5\n", 1, "did you mean quantity"),
        ("part,width (in)\nA,1\n", 1, "other units"),
        ("part,name,width\nA,B,1\n", 1, "both mean part"),
        ("width,qty\n1,1\n", 1, "no part column"),
        ("part,width\nA,nan\n", 2, "not a number"),
        ("part,width,qty\nA,1,1.5\n", 2, "whole number"),
        ('part,width\n"A,1\nB,2\n', 2, "quote"),
        ("part,width\n", None, "no rows"),
        ("", None, "empty"),
    ],
)
def test_unclear_tables_are_refused_with_the_reason(text, line, words):
    with pytest.raises(InputError, match=words) as caught:
        values(text.encode())
    assert caught.value.line == line


def test_other_numbers_settle_an_ambiguous_one():
    assert values(b"part;width\nA;1,250\nB;0,5\n")[0][1] == 1.25
    assert parse_number("1.250") == 1.25


@given(st.binary(max_size=60) | st.text('";,\t\n\r 1.-eA', max_size=40).map(str.encode))
def test_any_bytes_give_rows_or_an_input_error(tail):
    for data in (tail, b"part,width\n" + tail):
        try:
            assert values(data)
        except InputError as error:
            assert error.file == "t.csv"


def test_written_text_cannot_become_a_formula_and_reads_back():
    data = write_csv(["part", "width"], [["=1+1", -2.5], ["\t@x", 1], ["a;=b", 1]])
    assert list(csv.reader(io.StringIO(data.decode())))[1:] == [
        ["'=1+1", "-2.5"],
        ["' @x", "1"],
        ["a;'=b", "1"],
    ]
    assert values(data)[0] == ("=1+1", -2.5, 1)
