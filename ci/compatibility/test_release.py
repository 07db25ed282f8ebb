#!/usr/bin/python3
"""Holds this build to the promises of the last release. docs/testing.md describes the test.

Each file in release/promises/ has the lines that one function below gave for the release. The
function must still give every one of them, and may give more.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
sys.dont_write_bytecode = True
sys.path += [str(TOP / "ci"), str(TOP / "traffic/scapy")]

import files  # noqa: E402
import names  # noqa: E402
from programs import PROMISES, Failure, using  # noqa: E402
from tools import explain_missing  # noqa: E402

Check = Callable[[list[str]], Iterator[str]]
CHECKS: list[Check] = [
    names.command_lines, names.settings, names.topology_words, names.ids, names.filter_fields,
    names.scapy, names.conform_json, names.running_json, files.configurations, files.profiles,
    files.topologies, files.key_files, files.reports, files.state_files,
]
TOOLS = {"filter_fields": ["tshark", "pmiplab.so"], "scapy": ["python:scapy"]}


def promises_of(check: Check) -> Path:
    return PROMISES / f"{check.__name__.replace('_', '-')}.txt"


def broken_promises(check: Check) -> list[str]:
    promised = promises_of(check).read_text().splitlines()
    if not promised:
        return [f"{promises_of(check).name} is empty, so nothing would be checked"]
    try:
        kept = set(check(promised))
    except Failure as failure:
        return str(failure).splitlines()
    return [f"no longer true: {line}" for line in promised if line not in kept]


def main() -> int:
    failed = False
    print(f"1..{len(CHECKS)}")
    with using(Path(os.environ.get("PMIP_BUILD", TOP / "build")).resolve()):
        for number, check in enumerate(CHECKS, 1):
            title = f"{number} the release's {promises_of(check).stem}"
            if check.__name__ in TOOLS and (reason := explain_missing(*TOOLS[check.__name__])):
                print(f"ok {title} # SKIP {reason}")
                continue
            faults = broken_promises(check)
            failed |= bool(faults)
            print(f"{'not ' if faults else ''}ok {title}", *faults, sep="\n# ", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
