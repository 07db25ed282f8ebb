#!/usr/bin/env python3
"""Prints the man page of a NAME.SECTION.md in this folder: render.py pmip-lma.conf.5.md

The manual is the only copy of the reference, and a page draws on it with lines such as these:

    <!-- include lab.md: Your own topology -->    the text under that heading, up to the next one
    <!-- settings LMA -->                         that daemon's rows of every table of settings
    <!-- verbatim conformance/devices/FILE -->

A table of settings has the columns where, setting, default and meaning. `where` is LMA, MAG or
both, and after a comma a section; an empty one continues the row above. In configuration.md the
heading names the daemon.
"""

from __future__ import annotations

import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent
REFERENCE = DOCS / "configuration.md"
DAEMON_HEADINGS = {"Both daemons": "both", "LMA": "LMA", "MAG": "MAG"}

TABLE = re.compile(r"^\|.*\n\|[-| ]+\n(?:\|.*\n)+", re.MULTILINE)
HEADING_OR_CODE = re.compile(r"^```.*?^```$|^#+ ([^\n]+)\n", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\[([^]]+)\]\(([^)#]*)(?:#[^)]*)?\)")
DIRECTIVE = re.compile(r"^<!-- (\w+) (.+) -->\n", re.MULTILINE)

Row = dict[str, str]


@dataclass
class Setting:
    daemon: str  # LMA, MAG or both
    section: str  # empty at the top of the file
    row: Row
    page: Path


def parts_of(page: Path) -> Iterator[tuple[str, str]]:
    """Each heading, and the text up to the next."""
    text = page.read_text(encoding="utf-8")
    headings = [match for match in HEADING_OR_CODE.finditer(text) if match[1]]
    ends = [heading.start() for heading in headings[1:]] + [len(text)]
    for heading, end in zip(headings, ends):
        yield heading[1], text[heading.end():end]


def rows_of(table: str) -> list[Row]:
    header, _, *lines = (
        [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        for line in table.splitlines())
    return [dict(zip(header, line)) for line in lines]


def settings_of(table: str, daemon: str | None, page: Path) -> Iterator[Setting]:
    where = daemon
    for row in rows_of(table):
        if cell := row.pop("where", ""):
            where = cell
        elif daemon and (cell := row.pop("section", "")):
            where = f"{daemon}, {cell}"
        if where and "setting" in row:
            for place in re.finditer(r"\b(LMA|MAG|both)\b(?:, `([a-z-]+))?", where):
                yield Setting(place[1], place[2] or "", row, page)


def all_settings() -> Iterator[Setting]:
    for page in [REFERENCE, *sorted(set(DOCS.glob("*.md")) - {REFERENCE})]:
        for heading, text in parts_of(page):
            daemon = DAEMON_HEADINGS.get(heading) if page == REFERENCE else None
            for table in TABLE.findall(text):
                yield from settings_of(table, daemon, page)


def definition(row: Row, remark: str = "") -> str:
    """A terminal is too narrow for the manual's tables, so each row becomes a list's item."""
    term, *cells = (cell for column, cell in row.items() if column not in ("section", "default"))
    if default := row.get("default"):
        term += f" ({default})" if default.startswith("required") else f" (default: {default})"
    return f"{term}\n: {' '.join(filter(None, [*cells, remark]))}\n\n"


def settings(daemon: str) -> str:
    sections: dict[str, str] = {"": ""}
    for setting in all_settings():
        if setting.daemon in (daemon, "both"):
            remark = "" if setting.page == REFERENCE else f"[*{setting.page.name}*]"
            sections.setdefault(setting.section, "")
            sections[setting.section] += definition(setting.row, remark)
    return "".join(f"## {f'Section {name}' if name else 'Outside any section'}\n\n{text}"
                   for name, text in sections.items())


def include(argument: str) -> str:
    page, wanted = argument.split(": ")
    for heading, text in parts_of(DOCS / page):
        if heading == wanted:
            return TABLE.sub(lambda table: "".join(map(definition, rows_of(table[0]))), text)
    sys.exit(f"render.py: docs/{page} has no heading '{wanted}', which a man page includes")


def verbatim(path: str) -> str:
    return f"```\n{(DOCS.parent / path).read_text(encoding='utf-8')}```\n"


def assemble(source: Path) -> str:
    """The whole page as Markdown."""
    directives = {"include": include, "settings": settings, "verbatim": verbatim}
    text = DIRECTIVE.sub(lambda line: directives[line[1]](line[2]),
                         source.read_text(encoding="utf-8"))
    return LINK.sub(lambda link: f"{link[1]} [*{link[2]}*]" if link[2] else link[1], text)


def for_terminals(line: str) -> str:
    """Code shows in bold, and what a reader copies has ASCII's hyphens and quotes."""
    if line.startswith("."):
        return line
    return re.sub(r"(?<!\\)-", r"\\-", line).replace("'", r"\(aq").replace(r"\fC", r"\fB")


def render(source: Path) -> str:
    name, section = source.stem.rsplit(".", 1)
    try:
        body = subprocess.run(
            ["lowdown", "-tman", "--out-no-smarty", "--parse-no-super", "--parse-no-autolink",
             "--parse-no-metadata"],
            input=assemble(source), stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    except FileNotFoundError as error:
        sys.exit(f"render.py: {error.filename} is missing, so {source.stem} cannot be made")
    header = f'.TH {name.upper()} {section} "" pmiplab "pmiplab manual"\n.nh\n.ad l\n'
    return header + "".join(map(for_terminals, body.splitlines(keepends=True)))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.stdout.write(render(Path(sys.argv[1])))
