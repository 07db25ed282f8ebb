#!/usr/bin/env python3
"""Writes docs/coverage.md from `pmip-conform requirements --json` and the catalogue's claims."""

from __future__ import annotations

import json
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from catalogue import read_catalogue

Entry = dict[str, Any]

LEVELS = ("MUST", "SHOULD", "inferred")

SUBJECTS = {
    "rfc2473": "IPv6 tunnels",
    "rfc2784": "GRE",
    "rfc2890": "GRE sequence numbers",
    "rfc4283": "the node's identifier",
    "rfc4303": "ESP",
    "rfc4861": "Neighbor Discovery",
    "rfc5094": "vendor options",
    "rfc5149": "service selection",
    "rfc5213": "Proxy Mobile IPv6",
    "rfc5568": "Mobile IPv6 fast handover",
    "rfc5844": "IPv4",
    "rfc5845": "GRE keys",
    "rfc5846": "revocation",
    "rfc5847": "heartbeats",
    "rfc5949": "fast handover",
    "rfc6088": "traffic selectors",
    "rfc6089": "flow bindings",
    "rfc6275": "Mobile IPv6",
    "rfc6757": "access network identifier",
    "rfc7077": "update notifications",
    "rfc7148": "delegated prefixes",
    "rfc7864": "flow mobility",
    "rfc8278": "multipath",
    "draft-flowmob": "flow mobility, the 2010 draft",
}

INTRODUCTION = """\
# Coverage

What the suite tests of each specification. `make coverage-page` writes this page from the
[catalogue](../conformance/requirements/README.md), the cases and the audit's rules, and a test
fails when it is out of date. `pmip-conform requirements 'rfc5213/*'` lists the entries themselves.

An entry is one obligation. It is *tested* if a rule of the [audit](audit.md) names it, or if a case
judges it and the selftest shows that the case blames just that entry when it is broken. The columns
MUST and SHOULD give the tested entries out of those that a test could judge, where the text has
that keyword. *Inferred* does the same for obligations without a keyword, whose level is our
reading. The rest are *unobservable* on the wire, or *not applicable* because they bind neither an
LMA nor a MAG. The catalogue is model-labelled: `make check-specs` checks that it misses no keyword,
but not that it reads each one rightly."""

MUTATION_SCORE = """\
Coverage says that a rule is tried. [`make mutants`](mutants.md) measures whether a small bug in it
is found. Of 280 random mutations of our daemons (`SEED=2027 COUNT=280 TOGETHER=8`), the suite
caught 183: a raw score of 65%. Of the survivors, 44 are model-labelled as changing nothing that the
RFCs govern on the wire. That leaves **183 of 236, or 78%**, against an aim of 90%.

The sample is counted as it first ran, without the cases that were written for its survivors. Many
cases were written against other mutants of the same daemons, so expect a lower score on other code.
Of the catches, 41 are crashes. Most survivors need several features at once, a narrow race, or a
reload, which a profile cannot ask for."""


def source_of(entry: Entry) -> str:
    return str(entry["id"]).partition("/")[0]


def level_of(entry: Entry) -> str:
    return "inferred" if entry["inferred"] else str(entry["level"])


def share_tested(entries: list[Entry], level: str) -> str:
    count = Counter(entry["status"] for entry in entries if level_of(entry) == level)
    testable = count["tested"] + count["untested"]
    return f"{count['tested']} of {testable}" if testable else "-"


def row(name: str, subject: str, entries: list[Entry]) -> str:
    count = Counter(entry["status"] for entry in entries)
    cases = {case for entry in entries for case in entry["cases"]} - {"audit"}
    cells = [name, subject, *(share_tested(entries, level) for level in LEVELS),
             count["unobservable"], count["not-applicable"], len(cases)]
    return f"| {' | '.join(map(str, cells))} |"


def table(entries: list[Entry]) -> str:
    by_source = defaultdict(list)
    for entry in entries:
        by_source[source_of(entry)].append(entry)
    return "\n".join([
        f"| specification | subject | {' | '.join(LEVELS)} "
        "| unobservable | not applicable | cases |",
        "|---|---|--:|--:|--:|--:|--:|--:|",
        *(row(own[0]["specification"], SUBJECTS.get(source, ""), own)
          for source, own in by_source.items()),
        row("**all**", "", entries),
    ])


def untested(entries: list[Entry]) -> str:
    return "\n".join([
        "| requirement | level | why |",
        "|---|---|---|",
        *(f"| `{entry['id']}` | {entry['level']} | {entry['reason'] or ''} |"
          for entry in entries if entry["status"] == "untested"),
    ])


def main() -> None:
    entries = json.load(sys.stdin)
    complete = read_catalogue(sorted(Path(__file__).parent.glob("*.txt"))).complete
    print(
        INTRODUCTION,
        "## Mutation score",
        MUTATION_SCORE,
        "## Whole specifications",
        "Every MUST and SHOULD of these has an entry. A case may count for several of them.",
        table([entry for entry in entries if source_of(entry) in complete]),
        "## Supporting specifications",
        "These have entries only for the parts that Proxy Mobile IPv6 relies on.",
        table([entry for entry in entries if source_of(entry) not in complete]),
        "## Untested",
        untested(entries),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
