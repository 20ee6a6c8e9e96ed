import pytest

from ledsink import _csv
from ledsink.errors import InputError


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding))
    return list(_csv.rows(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", ", ", " ; "])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_ordinary_form_gives_the_same_cells(tmp_path, encoding, delimiter, newline):
    text = "µA,b\n\n1,2\n,\n3,4\n".replace(",", delimiter).replace("\n", newline)
    assert read(tmp_path, text, encoding) == [(1, ["µA", "b"]), (3, ["1", "2"]), (5, ["3", "4"])]


@pytest.mark.parametrize(
    ("text", "last_row"),
    [
        ("sep=:\n1:2\n", ["1", "2"]),
        ("Red; then blue\n1,2\n", ["1", "2"]),
        ("Red, then blue\n1,5;2,5\n", ["1,5", "2,5"]),
        ('"1,5","2,5"\n', ["1,5", "2,5"]),
        ("  1   2 3\n", ["1", "2", "3"]),
        ("name;state\nfirst;on\n", ["first", "on"]),
        ('A 5" panel\n1,2', ["1", "2"]),
        ("Show 2\n7\n", ["7"]),
    ],
)
def test_the_delimiter_is_found(tmp_path, text, last_row):
    assert read(tmp_path, text)[-1][1] == last_row


def test_a_quoted_cell_may_span_lines(tmp_path):
    assert read(tmp_path, '"a\n\nb",c\n1,2\n') == [(1, ["a\n\nb", "c"]), (4, ["1", "2"])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('1,2\n"3,4\n5,6\n', "line 2: a quote"),
        ("1," * 600_000, "line 1: a row has at most"),
        ("1" * 200_000, "line 1: a cell has at most"),
        ("PK\3\4\0\0", "not text"),
    ],
    ids=["quote", "row", "cell", "binary"],
)
def test_what_is_no_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("cell", "value"),
    [("255.0", 255), (" 7 ", 7), ("0,5", 0.5), ("0,125", 0.125), ("2.55E+02", 255), ("−3", -3)]
    + [(cell, None) for cell in ("", "1,234", "nan", "inf", "1e999", "1_0", "12a", "1,2,3")],
)
def test_numbers(cell, value):
    assert _csv.number(cell) == value
