"""Fits tables into so many rows and columns."""

from typing import NamedTuple

from .tables import Row, Table
from .text import cut, pad, printable, width

NARROWEST = 6  # No column is squeezed below this.
LAST_COLUMN = 18  # What the others leave to the last one, if it needs that much.


class ScreenLine(NamedTuple):
    text: str
    tone: str  # a row's, or "heading"


def column_widths(rows: list[list[str]], columns: int) -> list[int]:
    widths = [max(map(width, column)) for column in zip(*rows)]
    room = columns - 2 * (len(widths) - 1)
    while sum(widths[:-1]) + min(widths[-1], LAST_COLUMN) > room and max(widths[:-1]) > NARROWEST:
        widths[widths.index(max(widths[:-1]))] -= 1
    widths[-1] = max(0, min(widths[-1], room - sum(widths[:-1])))
    return widths


def draw_table(table: Table, rows: list[Row], columns: int, encoding: str, key: str = "",
               note: str = "") -> list[ScreenLine]:
    """Draws these of the table's rows. `key` stands before the title, and `note` after it."""
    headings = [heading.lstrip(">") for heading in table.headings]
    headings[0] = " ".join(filter(None, (key, headings[0], note)))
    texts = [headings] + [[printable(cell, encoding) for cell in row.cells] for row in rows]
    widths = column_widths(texts, columns)
    return [ScreenLine(cut("  ".join(pad(cell, size, right=heading.startswith(">"))
                                     for cell, size, heading in zip(cells, widths, table.headings))
                           .rstrip(), columns), tone)
            for cells, tone in zip(texts, ["heading"] + [row.tone for row in rows])]


def count_note(table: Table, shown: int) -> str:
    if shown == len(table.rows) and not table.is_cut:
        return ""
    return f"{shown}/{len(table.rows)}{'+' if table.is_cut else ''}"


def matching(table: Table, wanted: str) -> Table:
    if not wanted:
        return table
    rows = [row for row in table.rows if wanted.lower() in " ".join(row.cells).lower()]
    return Table(table.headings, rows, table.is_cut)


def share_rows(needs: list[int], room: int) -> list[int]:
    """Gives each table a row in turn. Its first row also costs one for the headings."""
    shares = [0] * len(needs)
    for turn in range(min(max(needs, default=0), room)):
        cost = 1 if turn else 2
        for index, need in enumerate(needs):
            if need > turn == shares[index] and room >= cost:
                shares[index] += 1
                room -= cost
    return shares


def overview(tables: list[Table], height: int, columns: int, encoding: str) -> list[ScreenLine]:
    """All tables that have rows. The last, the timeline, gets at least a quarter of the height."""
    *upper, timeline = tables
    shares = share_rows([len(table.rows) for table in upper], height - max(2, height // 4))
    lines: list[ScreenLine] = []
    for number, (table, share) in enumerate(zip(upper, shares), 1):
        if share:
            best = sorted(range(len(table.rows)), key=lambda index: -table.rows[index].rank)
            rows = [table.rows[index] for index in sorted(best[:share])]
            lines += draw_table(table, rows, columns, encoding, str(number),
                                count_note(table, share))
    latest = timeline.rows[max(0, len(timeline.rows) - (height - len(lines) - 1)):]
    return lines + draw_table(timeline, latest, columns, encoding, str(len(tables)))
