#!/usr/bin/env python3
"""Reads the catalogue of requirements, to turn it into C or to hold it against the RFCs."""

import argparse
import re
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator

# Internet-Drafts have no number: ids begin with a short name for the whole one.
DRAFTS = {"draft-flowmob": "draft-bernardos-netext-pmipv6-flowmob-01"}
SOURCE = "|".join([r"rfc[1-9]\d{0,4}", *DRAFTS])
IDENTIFIER = re.compile(rf"({SOURCE})/(\d+(?:\.\d+)*)/[a-z0-9]+(?:-[a-z0-9]+)*")
CITATION = re.compile(r"(~?)([1-9]\d{0,6})")
REMARK = re.compile(r"([a-z-]+):(?: +|$)(.*)")
HEADING = re.compile(r"(\d+(?:\.\d+)*)\.? +[A-Za-z]")
# A NOT changes neither the level nor the count, so it does not matter on which line it stands.
KEYWORD = re.compile(r"\b(?:MUST|SHOULD)\b")
# RFC 2119's other words state a level too, but `complete` demands no entry for them.
SYNONYMS = {"MUST": re.compile(r"\b(?:REQUIRED|SHALL)\b"), "SHOULD": re.compile(r"\bRECOMMENDED\b")}
LEVELS = ("MUST", "SHOULD")
ROLES = ("lma", "mag", "both")
EXEMPTIONS = ("unobservable", "not-applicable")
REMARKS = (*EXEMPTIONS, "untested")


class Fault(Exception):
    """Something wrong in the catalogue."""


@dataclass
class Entry:
    place: str
    id: str
    source: str  # "rfc5213", or a key of DRAFTS
    section: str
    level: str
    role: str
    lines: list[tuple[int, bool]]  # a line of the RFC, and whether it has the keyword
    summary: str = ""
    remark: str = ""
    reason: str = ""


@dataclass
class Catalogue:
    entries: dict[str, Entry] = field(default_factory=dict)
    complete: set[str] = field(default_factory=set)  # sources whose every keyword has an entry


def rfc_number(source: str) -> int:
    return 0 if source in DRAFTS else int(source.removeprefix("rfc"))


def title(source: str) -> str:
    return DRAFTS.get(source, f"RFC {rfc_number(source)}")


def source_order(source: str) -> tuple[bool, int, str]:
    return source in DRAFTS, rfc_number(source), source


def parse_head(place: str, line: str) -> Entry:
    words = line.split()
    if len(words) < 4:
        raise Fault("expected an id, a level, a role and line numbers")
    name, level, role, *numbers = words
    identifier = IDENTIFIER.fullmatch(name)
    if not identifier:
        raise Fault(f"'{name}' is not an id like rfc5213/5.3.1/missing-identifier")
    if level not in LEVELS:
        raise Fault(f"the level is MUST or SHOULD, not '{level}'")
    if role not in ROLES:
        raise Fault(f"the role is lma, mag or both, not '{role}'")
    lines = []
    for number in numbers:
        citation = CITATION.fullmatch(number)
        if not citation:
            raise Fault(f"'{number}' is not a line number")
        lines.append((int(citation[2]), not citation[1]))
    return Entry(place, name, identifier[1], identifier[2], level, role, lines)


def parse_body(entry: Entry, text: str) -> None:
    remark = REMARK.fullmatch(text)
    if remark and remark[1] in REMARKS:
        if entry.remark:
            raise Fault(f"{entry.id} is already marked {entry.remark}")
        entry.remark, entry.reason = remark[1], remark[2]
    elif remark and entry.summary.endswith("."):
        raise Fault(f"'{remark[1]}' is not one of {', '.join(REMARKS)}")
    elif entry.remark:
        entry.reason = f"{entry.reason} {text}".strip()
    else:
        entry.summary = f"{entry.summary} {text}".strip()


def parse_line(catalogue: Catalogue, entry: Entry | None, place: str, line: str) -> Entry | None:
    """Returns the entry that an indented line would continue."""
    if not line.isascii() or not line.isprintable():
        raise Fault("only printable ASCII is allowed")
    if line.startswith("#") or not line.strip():
        return None
    if line.startswith(" "):
        if not entry:
            raise Fault("indented text belongs to no entry")
        parse_body(entry, line.strip())
        return entry
    if claim := re.fullmatch(rf"complete ({SOURCE})", line):
        catalogue.complete.add(claim[1])
        return None
    entry = parse_head(place, line)
    if entry.id in catalogue.entries:
        raise Fault(f"{entry.id} is already at {catalogue.entries[entry.id].place}")
    catalogue.entries[entry.id] = entry
    return entry


def read_lines(path: Path) -> list[str]:
    # Not splitlines(): it would count an RFC's form feeds as lines.
    return path.read_bytes().decode("latin-1").split("\n")


def read_catalogue(paths: list[Path]) -> Catalogue:
    catalogue = Catalogue()
    for path in paths:
        current = None
        for number, line in enumerate(read_lines(path), 1):
            try:
                current = parse_line(catalogue, current, f"{path}:{number}", line)
            except Fault as fault:
                raise Fault(f"{path}:{number}: {fault}") from None
    for entry in catalogue.entries.values():
        if not entry.summary:
            raise Fault(f"{entry.place}: {entry.id} has no summary")
        if entry.remark and not entry.reason:
            raise Fault(f"{entry.place}: {entry.id} is {entry.remark} without a reason")
    return catalogue


def c_string(text: str) -> str:
    # A question mark is escaped because two of them could start a trigraph.
    return '"' + re.sub(r'["\\?]', r"\\\g<0>", text) + '"' if text else "NULL"


def c_source(catalogue: Catalogue) -> Iterator[str]:
    def reading_order(entry: Entry) -> tuple[bool, tuple[bool, int, str], list[int]]:
        section = [int(part) for part in entry.section.split(".")]
        return entry.source not in catalogue.complete, source_order(entry.source), section

    yield "/* Generated from conformance/requirements by catalogue.py. */"
    yield '#include "conformance/requirements/catalogue.h"\n'
    yield "const struct requirement requirements[] = {"
    for entry in sorted(catalogue.entries.values(), key=reading_order):
        lines = ", ".join(str(number) for number, _ in entry.lines)
        exemption = entry.remark if entry.remark in EXEMPTIONS else ""
        yield f"""    {{
        .id = {c_string(entry.id)},
        .rfc = {rfc_number(entry.source)},
        .specification = {c_string(title(entry.source))},
        .section = {c_string(entry.section)},
        .lines = (const unsigned[]){{{lines}}},
        .line_count = {len(entry.lines)},
        .level = REQUIREMENT_{entry.level},
        .inferred = {str(not any(has_keyword for _, has_keyword in entry.lines)).lower()},
        .role = {c_string(entry.role)},
        .summary = {c_string(entry.summary)},
        .exemption = {c_string(exemption)},
        .reason = {c_string(entry.reason)},
    }},"""
    yield "};\n"
    yield f"const size_t requirement_count = {len(catalogue.entries)};"


class Specification:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = read_lines(path)
        self.keywords = Counter((number, keyword) for number, line in enumerate(self.lines, 1)
                                for keyword in KEYWORD.findall(line))

    def section_of(self, number: int) -> str:
        headings = (HEADING.match(line) for line in reversed(self.lines[:number]))
        return next((heading[1] for heading in headings if heading), "none")

    def wrong_lines(self, entry: Entry) -> Iterator[str]:
        for (number, has_keyword), times in Counter(entry.lines).items():
            text = self.lines[number - 1] if number <= len(self.lines) else ""
            found = self.keywords[number, entry.level] + len(SYNONYMS[entry.level].findall(text))
            if not text.strip():
                yield f"line {number} has no text"
            elif has_keyword and found < times:
                yield f"line {number} has {found} {entry.level}, not {times}"
            elif not has_keyword and found:
                yield f"line {number} has a {entry.level}: cite it without ~"
        first = entry.lines[0][0]
        if self.section_of(first) != entry.section:
            yield f"line {first} is in section {self.section_of(first)}"

    def unaccounted(self, entries: list[Entry]) -> Iterator[str]:
        cited = Counter((number, entry.level) for entry in entries
                        for number, has_keyword in entry.lines if has_keyword)
        for (number, level), missing in (self.keywords - cited).items():
            yield f"{self.path}:{number}: {missing} {level} in no entry"


def check(catalogue: Catalogue, folder: Path) -> list[str]:
    faults: list[str] = []
    sources = {entry.source for entry in catalogue.entries.values()} | catalogue.complete
    for source in sorted(sources, key=source_order):
        specification = Specification(folder / f"{DRAFTS.get(source, source)}.txt")
        entries = [entry for entry in catalogue.entries.values() if entry.source == source]
        faults += (f"{entry.place}: {entry.id}: {fault}" for entry in entries
                   for fault in specification.wrong_lines(entry))
        scope = "a selection"
        if source in catalogue.complete:
            faults += specification.unaccounted(entries)
            levels = Counter(level for _, level in specification.keywords.elements())
            scope = f"for {levels['MUST']} MUST and {levels['SHOULD']} SHOULD keywords"
        print(f"{title(source)}: {len(entries)} entries, {scope}")
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--generate", type=Path, metavar="FILE", help="write the C table")
    action.add_argument("--specs", type=Path, metavar="DIR", help="check against DIR/rfcN.txt")
    parser.add_argument("files", type=Path, nargs="+", help="the catalogue's text files")
    arguments = parser.parse_args()
    try:
        catalogue = read_catalogue(arguments.files)
        if arguments.generate:
            arguments.generate.write_text("\n".join(c_source(catalogue)) + "\n")
            return 0
        faults = check(catalogue, arguments.specs)
    except Fault as fault:
        print(fault, file=sys.stderr)
        return 2
    except OSError as error:
        print(f"{error.filename}: {error.strerror}", file=sys.stderr)
        return 2
    for text in faults:
        print(text, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
