import csv
import io
from pathlib import Path

from hypothesis import example, given
from hypothesis import strategies as st
from pyannote.database.util import load_rttm

from analyses import analysis_of
from earward.tools.analysis.outputs import stems_of
from earward.tools.analysis.tables import audacity_labels, rttm, turn_table

NAMES = st.text(min_size=1, max_size=12) | st.text("=+-@\"', \tNA#_\n\udc80", min_size=1, max_size=4)


@given(NAMES, NAMES, NAMES)
@example("NA", "null", "nan")
@example("my take", "a b", "a_b")
@example('"take', "sofa", "sofa")
@example("007", "talker2", "#N/A")
def test_pyannote_reads_any_names_as_one_file_with_two_talkers(stem, first, second):
    text = rttm(analysis_of(places=(first, second)), stem)
    assert [len(line.split()) for line in text.encode().decode().splitlines()] == [10] * 3
    (annotation,) = load_rttm(io.StringIO(text)).values()
    assert all(isinstance(each, str) for each in annotation.labels())
    assert sorted(duration for _, duration in annotation.chart()) == [1.5, 3]


@given(NAMES, NAMES)
@example("=1+1.wav", "@SUM(A1)")
def test_names_stay_text_in_the_table_and_the_labels(name, place):
    analysis = analysis_of(name.replace("/", ""), (place, None))
    rows = list(csv.reader(io.StringIO(turn_table(analysis).encode().decode("utf-8-sig"))))
    assert [len(row) for row in rows] == [7] * 4
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row[:3])
    assert [line.count("\t") for line in audacity_labels(analysis).splitlines()] == [2] * 3


def test_a_plain_name_is_written_as_it_is():
    table = turn_table(analysis_of("Küche 1.wav", ("Sofa, links", None)))
    assert table.splitlines()[1] == 'Küche 1.wav,talker1,"Sofa, links",0.500,1.500,1.000,-40.0'


@given(st.lists(st.from_regex(r"([ab]/){0,2}(a-)?[xX]\.(wav|flac|wav\.wav)", fullmatch=True), max_size=6))
def test_no_two_recordings_share_their_results(names):
    stems = stems_of([Path(each) for each in names])
    assert len({each.casefold() for each in stems.values()}) == len(set(names))
