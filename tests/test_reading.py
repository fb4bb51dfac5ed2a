"""Files as people save them: the same table as a clean file, or a message that names the cause."""

import codecs
import datetime
import re

import openpyxl
import pytest

from sqr._files import ReadOptions, read_columns, read_table
from sqr._files.strays import refuse_totals
from sqr._output import InputError

CLEAN = "größe,site,y\n1234.5,a,1\n-0.25,b,2\n7,a,3\n8.125,b,4\n"
EXPECTED = {"größe": [1234.5, -0.25, 7, 8.125], "site": list("abab"), "y": [1, 2, 3, 4]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines()


@pytest.fixture
def columns(tmp_path):
    def read(content, **options):
        path = tmp_path / "file"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(str(path), ReadOptions(**options))
        refuse_totals(table)
        return read_columns(table, table.names)

    return read


@pytest.fixture
def read(columns):
    return lambda content, **options: {c.name: c.values.tolist() for c in columns(content, **options)}


SAME_TABLE = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "two marks": codecs.BOM_UTF8 * 2 + CLEAN.encode(),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "end-of-file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "decimal commas": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands with commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands with points": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands with spaces": EUROPEAN.replace("1234,5", "1\u202f234,5"),
    "accounting": CLEAN.replace("-0.25", "($0.25)"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("8.125", "８．１２５"),
    "title": "My rats\n\n" + CLEAN,
    "padded title": "Rats,2024,\n,,\n" + CLEAN,
    "comments": "# rats, mice, men\n" + CLEAN,
    "empty rows": CLEAN.replace("\n7", "\n\n,,\n7") + ",,\n\n",
    "empty columns": "\n".join("," + line.replace(",", ",,", 1) for line in LINES),
    "separator after every row": CLEAN.replace("\n", ",\n"),
    "separator after data rows": LINES[0] + "\n" + "".join(line + ",\n" for line in LINES[1:]),
    "spaces around": CLEAN.replace(",", " ,\u00a0 "),
    "pandas index": "\n".join(f"{i or ''},{line}" for i, line in enumerate(LINES)),
    "title above a pandas index": "By,Ann\n" + "\n".join(f"{i or ''},{line}" for i, line in enumerate(LINES)),
    "pandas index saved twice": "\n".join(f"{i or 'Unnamed: 0'},{line}" for i, line in enumerate(LINES)),
    "R's row names": LINES[0] + "\n" + "".join(f'"{i}",{line}\n' for i, line in enumerate(LINES[1:])),
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_the_same_table(read, content):
    assert read(content) == EXPECTED


def test_transposed(read):
    assert read("gene,1,2,3,4\ngröße,1234.5,-0.25,7,8.125\nsite,a,b,a,b\ny,1,2,3,4\n", transpose=True) == EXPECTED


def test_a_cyrillic_code_page(read):
    text = "возраст пациента,давление крови\n1,2\n"
    assert list(read(text.encode("cp1251"))) == text.split("\n")[0].split(",")


def test_workbooks(read, columns, tmp_path):
    book = openpyxl.Workbook()
    for row in [["My rats"], [], [None, *EXPECTED], *([None, *row] for row in zip(*EXPECTED.values(), strict=True))]:
        book.active.append(row)
    book.create_sheet("empty")
    book.create_sheet("Read me", 0).append(["Weighed on Mondays."])
    book.save(tmp_path / "file")
    assert read(None) == EXPECTED
    for row in [["when", "x"], [datetime.date(2024, 1, 2), 1.234], [datetime.date(2024, 1, 3), 5.678]]:
        book["empty"].append(row)
    book.save(tmp_path / "file")
    with pytest.raises(InputError, match="--sheet"):
        read(None)
    when, x = columns(None, sheet="empty")
    assert (when.kind, x.values.tolist()) == ("date", [1.234, 5.678])


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ("a b a b a c", "category"),
        ("TRUE FALSE TRUE TRUE FALSE TRUE", "category"),
        ("r1 r2 r3 r4 r5 r6", "identifier"),
        ("1_1 1_2 1_3 2_1 2_2 2_3", "identifier"),
        ("2024-01-02 " * 6, "date"),
        ("1/2/2024 13/2/2024 " * 3, "date"),
        ("02.01.24 03-Jan-2024 " * 3, "date"),
        ("NA " * 6, "empty"),
        ("5% 1e3 +2 .5 NA 4", "number"),
    ],
)
def test_kinds_of_column(columns, cells, kind):
    assert columns("x,y\n" + "".join(f"{cell},1\n" for cell in cells.split()))[0].kind == kind


def test_an_ambiguous_number_is_settled_by_its_neighbours_or_the_option(read):
    assert read("x;y\n1.234;0,5\n12;1\n")["x"] == [1234, 12]
    assert read("x;y\n1.234;0.5\n12;1\n")["x"] == [1.234, 12]
    assert read("x;y\n1.234;5\n12;1\n", decimal=",")["x"] == [1234, 12]
    assert read("x,y\n1.234,5\n12,1\n")["x"] == [1.234, 12]


def test_ones_own_word_for_missing(columns):
    assert columns("x,y\n1,1\n-999,2\n?,3\n", na=("-999", "?"))[0].missing.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("\n,,\n", "empty"),
        ("a,y\n", "no rows"),
        ("1,2\n3,4\n", "not names"),
        ("a,y, a\n1,2,3\n", "duplicate name 'a', in column 1 and column 3"),
        ("a,,y\n1,2,3\n4,5,6\n", "column 2 has values but no name"),
        (CLEAN.replace("7,", "seven,"), "'seven' in row 4 of column 'größe'"),
        (CLEAN.replace("7,", "inf,"), "'inf' in row 4"),
        (CLEAN.replace("7,", '"7,5",'), "'7,5' in row 4"),
        (CLEAN.replace("7,", "7,5,"), "row 4 has more cells"),
        (CLEAN.replace(",3", ',"3'), "row 4 has a quotation mark"),
        (CLEAN + "1249.375,Total,10\n", "'Total', not an observation"),
        ("x;y\n1,234;5\n12;1\n", "'1,234' in row 2 of column 'x' is ambiguous.*--decimal"),
        ('x,y\n"1,234",5\n12,1\n', "ambiguous"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"\.xls "),
        (CLEAN.encode().replace(b"7", b"7\xff"), "line 4 has a byte"),
        (CLEAN.replace("7", "7\x001"), "in row 4 of column 'größe'"),
        (b"PK\x03\x04 broken", "not a readable"),
        (b"\x1f\x8b\x08\x00\x00\x00" + bytes(range(200)), "cannot be unpacked"),
        (bytes(range(200)), "not a text table"),
        (None, "No such file"),
    ],
)
def test_a_message_names_the_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)
