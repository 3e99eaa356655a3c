"""A Markdown table that also reads well in a terminal."""

from collections.abc import Sequence


def markdown_table(grid: Sequence[Sequence[str]]) -> str:
    """The first row holds the headings."""
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    rows = [grid[0], ["-" * width for width in widths], *grid[1:]]
    return "".join(f"| {' | '.join(map(str.ljust, cells, widths))} |\n" for cells in rows)
