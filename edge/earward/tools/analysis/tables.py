"""The turns as text: RTTM, CSV and Audacity's labels."""

import csv
import io
import re

from earward.tools.analysis.result import Analysis
from earward.tools.cells import as_text_cell, printable

# pandas, and so pyannote, reads these as missing values.
_MISSING = re.compile(r"|#N/A|#NA|-?1\.#IND|-?1\.#QNAN|-?NaN|<NA>|N/A|NA|NULL|None", re.IGNORECASE)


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


def turn_table(analysis: Analysis) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("file", "talker", "place", "start_s", "end_s", "duration_s", "azimuth_deg"))
    for turn in analysis.turns:
        person = analysis.people[turn.talker - 1]
        names = (as_text_cell(analysis.path.name), person.id, as_text_cell(person.place or ""))
        times = (f"{each:.3f}" for each in (turn.start_s, turn.end_s, turn.duration_s))
        writer.writerow((*names, *times, f"{round(turn.azimuth_deg, 1) + 0.0:.1f}"))
    # Without a byte-order mark, Excel takes the names for its own code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def audacity_labels(analysis: Analysis) -> str:
    return "".join(
        f"{turn.start_s:.6f}\t{turn.end_s:.6f}\t{printable(analysis.label_of(turn.talker))}\n"
        for turn in analysis.turns
    )
