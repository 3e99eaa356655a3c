"""The turns as text: RTTM, CSV and Audacity's labels."""

import csv
import io
import re

from earward.tools.analysis.result import Analysis

# pandas, and so pyannote, reads these as missing values.
_MISSING = re.compile(r"|#N/A|#NA|-?1\.#IND|-?1\.#QNAN|-?NaN|<NA>|N/A|NA|NULL|None", re.IGNORECASE)
_FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: str) -> str:
    """On one line. A file's name may hold control characters, or bytes that are no UTF-8."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", "\ufffd", text)


def _rttm_field(text: str) -> str:
    field = re.sub(r'[\s"]', "_", printable(text))
    return f"{field}_" if _MISSING.fullmatch(field) else field


def rttm(analysis: Analysis, stem: str) -> str:
    speakers = {each.number: _rttm_field(analysis.label_of(each.number)) for each in analysis.people}
    if len(set(speakers.values())) < len(speakers):  # as of "a b" and "a_b"
        speakers = {number: f"{speaker}_{number}" for number, speaker in speakers.items()}
    return "".join(
        f"SPEAKER {_rttm_field(stem)} 1 {turn.start_s:.3f} {turn.duration_s:.3f} <NA> <NA> "
        f"{speakers[turn.talker]} <NA> <NA>\n"
        for turn in analysis.turns
    )


def _as_text(cell: str) -> str:
    """The apostrophe keeps a spreadsheet from taking it for a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def turn_table(analysis: Analysis) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("file", "talker", "place", "start_s", "end_s", "duration_s", "azimuth_deg"))
    for turn in analysis.turns:
        person = analysis.people[turn.talker - 1]
        names = (_as_text(analysis.path.name), person.id, _as_text(person.place or ""))
        times = (f"{each:.3f}" for each in (turn.start_s, turn.end_s, turn.duration_s))
        writer.writerow((*names, *times, f"{round(turn.azimuth_deg, 1) + 0.0:.1f}"))
    # Without a byte-order mark, Excel takes the names for its own code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def audacity_labels(analysis: Analysis) -> str:
    return "".join(
        f"{turn.start_s:.6f}\t{turn.end_s:.6f}\t{printable(analysis.label_of(turn.talker))}\n"
        for turn in analysis.turns
    )
