"""Users' text, made safe for a line or a cell of a table."""

import re

_FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: str) -> str:
    """On one line. A file's name may hold control characters, or bytes that are no UTF-8."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", "\ufffd", text)


def as_text_cell(cell: str) -> str:
    """The apostrophe keeps a spreadsheet from taking it for a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
