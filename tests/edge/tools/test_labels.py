import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward.errors import DatasetError
from earward.table import Table
from earward.tools.datasets import labels
from earward.tools.datasets.labels import Label, format_labels, read_labels

CLEAN = "file,azimuth_deg,start_s,end_s\ncafé.wav,-30.5,0.5,2.25\nb.wav,45,,\n"
SPANS = "file,azimuth_deg,start_s,end_s\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / "labels.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return [(name, label.azimuth_deg, label.start_s, label.end_s) for name, label in read_labels(path)]

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (
            "sep=;\r\nFile;Azimuth (°);Start (s);End (s)\r\ncafé.wav;-30,5°;0,5;2,25\r\nb.wav;45°;;\r\n",
            "cp1252",
        ),
        ("Kitchen, second try\n\n" + CLEAN.replace("\nb", "\n,,,\n\n# moved the chair, 1.5 m\nb"), "utf-8"),
        (
            " FILE , AZIMUTH_DEG ,start_s,end_s \n café.wav , \u221230.5 , .5 , 2.25 s \n b.wav , +45 deg\n",
            "utf-8",
        ),
        ('note,end_s,start_s,azimuth_deg,file\n"a, b\nc",2.25,0.5,"-30,5",café.wav\n,,,45,b.wav\n', "utf-8"),
        (CLEAN.replace("\nb", "\n" + SPANS + "b").rstrip(), "utf-8"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, text, encoding):
    assert read(text, encoding) == [("café.wav", -30.5, 0.5, 2.25), ("b.wav", 45, None, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.wav,30\n", "no header"),
        ("title\nfile,azimuth_deg\n\na.wav,30\nb.wav,left\n", "row 5: azimuth_deg 'left' is not a number"),
        ("file,azimuth_deg\na.wav,nan\n", "row 2: azimuth_deg 'nan'"),
        ("file,azimuth_deg\na.wav,1e999\n", "row 2: azimuth_deg '1e999'"),
        ("file,azimuth_deg\na.wav,\n", "row 2: azimuth_deg is empty"),
        ("file,azimuth_deg\n,30\n", "row 2 names no file"),
        ("file,azimuth_deg\na.wav,0\nb.wav,90\nc.wav,180\n", "row 4.*0 to 180"),
        ("file,azimuth_deg\na.wav,30\nb.wav,330\n", "row 3.*0 to 360"),
        ("file,azimuth_deg\na.wav,-120\n", "row 2.*outside -90 to 90"),
        ("file,azimuth_deg\na.wav,-1.57\nb.wav,0\nc.wav,0.52\n", "row 2.*radians"),
        ("file,azimuth_deg\na.wav,12,5\n", "row 2 has more cells"),
        (SPANS + "a.wav,12,5\n", "row 2 stops before end_s"),
        ("file,azimuth_deg,start_ms,end_ms\na.wav,30,0,500\n", "'start_ms' a time"),
        ("file,azimuth_deg,start_s,duration\na.wav,30,1,2\n", "'duration' a time"),
        ("file,azimuth_deg,Azimuth\na.wav,30,40\n", "more than one column"),
        (SPANS + "a.wav,30,2,1\n", "row 2.*later than start_s"),
        (SPANS + 'a.wav,30,0,"1,234"\n', "could be 1.234 or 1234"),
        ("file;azimuth_deg;start_s;end_s\na.wav;30;0,5;1.234\n", "could be 1.234 or 1234"),
        ('file,azimuth_deg,note\na.wav,30,"near\nb.wav,60,far\n', "row 2: a quote is not closed"),
    ],
)
def test_a_doubt_is_named_with_its_row(read, text, message):
    with pytest.raises(DatasetError, match=message):
        read(text)


def test_a_unit_settles_that_small_angles_are_degrees(read):
    assert [row[1] for row in read("file,azimuth_deg\na.wav,2.5°\nb.wav,-1.5\n")] == [2.5, -1.5]


@pytest.mark.parametrize("filler", ["\n", ","])
def test_endless_blank_rows_or_cells_are_refused(read, filler):
    with pytest.raises(DatasetError, match="past the limit"):
        read(CLEAN + filler * 2_000_000)


def test_too_many_labels_are_refused(read, monkeypatch):
    monkeypatch.setattr(labels, "MAX_LABELS", 2)
    with pytest.raises(DatasetError, match="limit of 2 labels"):
        read("file,azimuth_deg\n" + "a.wav,30\n" * 3)


@given(
    st.lists(
        st.tuples(
            st.text('ab é,;"=#-@', min_size=1, max_size=6),
            st.integers(-9000, 9000) | st.integers(-300, 300),
            st.none() | st.integers(0, 10**7),
        ),
        min_size=1,
    )
)
def test_what_is_written_reads_back(read, rows):
    written = [
        (
            f"{stem}.wav",
            angle / 100,
            *((None, None) if start is None else (start / 1000, (start + 320) / 1000)),
        )
        for stem, angle, start in rows
    ]
    text = format_labels((name, Label(*numbers)) for name, *numbers in written)
    assert [(name.removeprefix("./"), *numbers) for name, *numbers in read(text)] == written
    # A spreadsheet would take such a line for a formula.
    assert not any(line.lstrip('"')[0] in "=+-@" for line in text.splitlines())


@given(st.text('a.w,;\t"\n#-019e°', max_size=40))
def test_any_text_gives_valid_labels_or_a_dataset_error(read, body):
    with contextlib.suppress(DatasetError):
        assert all(abs(row[1]) <= 90 for row in read(SPANS + "a.wav,30,,\n" + body))


def test_neither_a_title_nor_a_row_is_compared_with_every_column(tmp_path, monkeypatch):
    comparisons = []

    class Counted(str):
        __hash__ = str.__hash__

        def __eq__(self, other):
            comparisons.append(other)
            return super().__eq__(other)

    column = Table.column
    monkeypatch.setattr(Table, "column", lambda table, title: Counted(column(table, title)))
    size = 500
    (tmp_path / "labels.csv").write_text("file,azimuth_deg,start_s" + ",note" * size + "\na.wav,30,1" * size)
    assert len(read_labels(tmp_path / "labels.csv")) == size
    assert size < len(comparisons) < 50 * size
