"""Text and tables as editors and spreadsheets save them."""

import pytest

from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.registry import read_array
from nqrestore.formats.text import read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(tmp_path, encoding, newline):
    text = "input: café 5 €.png\noutput: b.png\n"
    (tmp_path / "a.yaml").write_text(text, encoding, newline=newline)
    assert read_text(tmp_path / "a.yaml", 1000) == text


@pytest.mark.parametrize(
    ("content", "cause"), [(b"a" * 101, "limit"), (b"\x89PNG\0\1ab", "not text")]
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a.yaml", 100)


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1\n-2 3e1",
        "0.5,1\n-2,30\n\n",
        "0.5, 1,\n-2, 30,\n",
        "# a kernel\n0.5\t1  % first row\n\N{MINUS SIGN}2\t30\n",
        "left,right\n0.5,1\n-2,30\n,\n",
        "sep=;\n0,5;1\n-2;30,0\n",
        "0,5\t1\n-2\t30\n",
        '"0,5",1\n-2,30\n',
        '"0.5","1"\n"-2","30"\n',
        "[[0.5, 1],\n [-2, 30]]",
    ],
)
def test_table_dialects(tmp_path, text):
    (tmp_path / "a.CSV").write_text(text, "utf-8")
    assert read_array(tmp_path / "a.CSV").tolist() == [[0.5, 1], [-2, 30]]


def test_one_column_with_decimal_commas(tmp_path):
    (tmp_path / "a.txt").write_text("angle\n0\n0,5\n1\n")
    assert read_array(tmp_path / "a.txt").tolist() == [[0], [0.5], [1]]


@pytest.mark.parametrize(
    ("text", "expected"), [("0,0\n0,5\n1,0", [[0], [0.5], [1]]), ("1,2\n2,1", [[1, 2], [2, 1]])]
)
def test_an_ambiguous_comma_is_reported(tmp_path, text, expected):
    (tmp_path / "a.txt").write_text(text)
    with pytest.warns(InputWarning, match="decimal comma"):
        assert read_array(tmp_path / "a.txt").tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2\n\n3\n", "line 3: 1 values"),
        ("1 2\n3 x\n", "line 2: 'x'"),
        ("# none\n", "no numbers"),
        ("#DIV/0!\n2\n", "line 1: '#DIV/0!'"),
        ("5% 95%", "no numbers"),
    ],
)
def test_bad_tables_name_the_line(tmp_path, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_array(tmp_path / "a.txt")


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n0.5,1.0,2e-3\n4.0,5.0,6.0\n",
        "A title\n0,1,2\n0.5,1.0,2e-3\n4.0,5.0,6.0\n",
        ",V1,V2,V3,\n-,-,-,-,\n1,0.5,1,2e-3,\n2,4,5,6,\n",
        ",0,1,2\n0,0.5,1.0,2e-3\n1,4,5,6\n",
        '"","V1","V2","V3"\n"1",0.5,1,2e-3\n"2",4,5,6\n',
        '"";"V1";"V2";"V3"\n"1";0,5;1;2e-3\n"2";4;5;6\n',
        '"V1" "V2" "V3"\n"1" 0.5 1 2e-3\n"2" 4 5 6\n',
    ],
)
def test_the_row_and_column_numbers_of_pandas_and_r_are_no_values(tmp_path, text):
    (tmp_path / "psf.csv").write_text(text)
    assert read_array(tmp_path / "psf.csv").tolist() == [[0.5, 1, 0.002], [4, 5, 6]]


def test_a_first_row_that_may_be_column_numbers_is_told(tmp_path):
    (tmp_path / "psf.csv").write_text("0,1,2\n1,4,1\n")
    with pytest.warns(InputWarning, match="first row is read as values"):
        assert read_array(tmp_path / "psf.csv").shape == (2, 3)
