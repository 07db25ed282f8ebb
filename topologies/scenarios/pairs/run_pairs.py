#!/usr/bin/python3
"""Runs the topology `everything` with every pair of features, and prints TAP.

docs/testing.md describes what each row does and asserts.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.append(str(Path(__file__).resolve().parents[3] / "ci"))

from covering import Row, cover  # noqa: E402
from features import FACTORS, REFUSED, lab_arguments, refusal_of  # noqa: E402
from journey import Journey  # noqa: E402
from running_lab import BUILD, Failure, Lab  # noqa: E402
from streams import Traffic  # noqa: E402
from tools import explain_missing  # noqa: E402


@dataclass
class Result:
    faults: list[str] = field(default_factory=list)
    skipped: str = ""
    left_out: str = ""


def words_of(row: Row) -> str:
    return " ".join(f"{factor}={value}" for factor, value in row.items())


def audit(capture: Path, row: Row) -> list[str]:
    command = [str(BUILD / "bin/pmip-conform"), "check", str(capture)]
    if row["dialect"] == "draft":
        command.append("--draft")
    ended = subprocess.run([*command, "--json"], capture_output=True, text=True)
    if ended.returncode in (0, 1):
        report = json.loads(ended.stdout)
        if not report["findings"] and '"unread_esp": 0' in ended.stdout:
            return []
    ended = subprocess.run([*command, "--no-ladder"], capture_output=True, text=True)
    return ["the audit is not clean:", ended.stdout + ended.stderr]


def travel(lab: Lab, row: Row) -> list[str]:
    traffic = Traffic()
    journey = Journey(lab, row, traffic)
    try:
        journey.run()
    except Failure as failure:
        return [f"in {journey.step}:", str(failure)]
    except Exception:
        return [f"in {journey.step}:", traceback.format_exc()]
    finally:
        traffic.close()
    return []


def run_in_lab(row: Row, remains: Path) -> list[str]:
    lab, reason = Lab(f"pairs-{os.getpid()}"), refusal_of(row)
    try:
        lab.run("up", *lab_arguments(row), "--capture", "--verbose")
    except Failure as failure:
        return [] if reason and reason in str(failure) else [str(failure)]
    faults = []
    try:
        faults += [f"it should be refused: {reason}"] if reason else travel(lab, row)
    finally:
        try:
            lab.run("down", "--keep", str(remains))
        except Failure as failure:
            faults.append(str(failure))
    return faults + audit(remains / "capture.pcapng", row)


def run_row(row: Row) -> Result:
    result = Result()
    if row["family"] != "ipv6" and (reason := explain_missing("busybox")):
        return Result(skipped=reason)
    if row["engine"] != "portable":
        reason = "only root can load it" if os.geteuid() else explain_missing("clang")
        if reason:
            row, result.left_out = {**row, "engine": "portable"}, f"the eBPF engine # skip {reason}"
    with tempfile.TemporaryDirectory(prefix="pmip-pairs-") as scratch:
        remains = Path(scratch, "remains")
        result.faults = run_in_lab(row, remains)
        if result.faults and remains.exists():
            kept = Path(os.environ.get("PMIP_TEST_KEEP", BUILD / "test-results"),
                        "pairs-" + "-".join(row.values()).replace("/", "-"))
            shutil.copytree(remains, kept, dirs_exist_ok=True)
            result.faults.append(f"Logs and capture: {kept}")
    return result


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("row", nargs="*", metavar="FACTOR=VALUE",
                        help="run only this row; a factor that is left out has its first value")
    parser.add_argument("--seed", type=int, default=1, help="picks the rows (default: 1)")
    parser.add_argument("--sample", action="store_true",
                        help="run only the first row of each handover mode")
    parser.add_argument("--list", action="store_true", help="print the rows, and run none")
    parser.add_argument("--jobs", type=int, default=2 * len(os.sched_getaffinity(0)),
                        help="rows at a time (default: two for each core)")
    arguments = parser.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs is at least 1")
    for factor, _, value in (word.partition("=") for word in arguments.row):
        if factor not in FACTORS:
            parser.error(f"unknown factor '{factor}'; there are: {' '.join(FACTORS)}")
        if value not in FACTORS[factor]:
            parser.error(f"unknown {factor} '{value}'; there are: {' '.join(FACTORS[factor])}")
    return arguments


def choose_rows(arguments: argparse.Namespace) -> list[Row]:
    if arguments.row:
        return [{factor: values[0] for factor, values in FACTORS.items()}
                | dict(word.split("=") for word in arguments.row)]
    rows = cover(FACTORS, [pair for pair, _ in REFUSED], arguments.seed)
    if arguments.sample:
        return [next(row for row in rows if row["mode"] == mode) for mode in FACTORS["mode"]]
    return rows


def main() -> int:
    arguments = parse_arguments()
    rows = choose_rows(arguments)
    if arguments.list:
        print(*map(words_of, rows), sep="\n")
        return 0
    failed = False
    print(f"1..{len(rows)}", flush=True)
    with ProcessPoolExecutor(min(arguments.jobs, len(rows))) as pool:
        for number, (row, result) in enumerate(zip(rows, pool.map(run_row, rows)), 1):
            print(f"{'not ' if result.faults else ''}ok {number} {words_of(row)}"
                  f"{' is refused' if refusal_of(row) else ''}"
                  f"{f' # SKIP {result.skipped}' if result.skipped else ''}")
            if result.left_out:
                print(f"# left out: {result.left_out}")
            if result.faults:
                failed = True
                lines = "\n".join(result.faults).splitlines()
                print(*(f"# {line}" for line in lines), sep="\n")
                print(f"# Replay: {sys.argv[0]} {words_of(row)}")
            sys.stdout.flush()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
