#!/usr/bin/env python3
"""Runs test suites side by side and adds up their TAP output."""

from __future__ import annotations

import argparse
import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import textwrap
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

sys.dont_write_bytecode = True
from tools import explain_missing  # noqa: E402

HERE = Path(__file__).resolve().parent
PLAN = re.compile(r"1\.\.(\d+)")
RESULT = re.compile(r"(not )?ok\b[ \d]*(?:- )?(.*)")
SKIP = re.compile(r"#\s*skip\b", re.IGNORECASE)
# A check that is no test of the plan, from can_check in assertions.bash.
LEFT_OUT = re.compile(r"^# left out: (.*)", re.MULTILINE)
BATS_TAGS = re.compile(r"\s*#\s*bats\s+(file|test)_tags=(.*)")
BATS_TEST = re.compile(r"\s*@test\s")
# From pmip-conform run --no-variants.
VARIANTS_LEFT_OUT = re.compile(r"^pmip-conform: variants left out: (\d+)$", re.MULTILINE)
LINES_SHOWN = 60
GRACE_SECONDS = 5

# A sanitizer's usual exit status, 1, could pass for a refusal that a test expects.
# asan/PROGRAM.options adds options for one program. The tests poll with pmipctl, whose search for
# leaks takes twice as long as its work, so that search is left to pmipctl.bats.
SANITIZER_OPTIONS = {
    "ASAN_OPTIONS": f'exitcode=99:include_if_exists="{HERE}/asan/%b.options"',
    "UBSAN_OPTIONS": "exitcode=99:print_stacktrace=1",
}

interrupted = threading.Event()


@dataclass
class Tally:
    passed: int = 0
    failed: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.passed} passed, {len(self.failed)} failed, {len(self.skipped)} skipped"


@dataclass
class Outcome:
    suite: str
    tally: Tally
    seconds: float
    log: Path
    variants_left_out: int


def read_tap(output: str, trouble: str | None) -> Tally:
    """Counts the results. `trouble` says how the suite ended, unless it ended well."""
    tally = Tally()
    plans = []
    for line in output.splitlines():
        if plan := PLAN.match(line):
            plans.append(int(plan[1]))  # cmocka prints one for each group
        elif result := RESULT.match(line):
            # cmocka 1.1 writes a skip as "not ok N # SKIP name".
            if SKIP.match(result[2]) or (SKIP.search(result[2]) and not result[1]):
                tally.skipped.append(result[2])
            elif result[1]:
                tally.failed.append(result[2])
            else:
                tally.passed += 1

    reported = tally.passed + len(tally.failed) + len(tally.skipped)
    for number in range(reported + 1, sum(plans) + 1):
        tally.failed.append(f"test {number} gave no result ({trouble or 'the suite ended early'})")
    if not tally.failed and trouble:
        tally.failed.append(f"the suite as a whole ({trouble})")
    elif not tally.failed and (reported == 0 or reported != sum(plans)):
        tally.failed.append(f"the suite planned {sum(plans)} tests and reported {reported}")
    tally.skipped += LEFT_OUT.findall(output)
    return tally


def end_group(process: subprocess.Popen[bytes]) -> None:
    """Ends the suite, and whatever it left running."""
    with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
        os.killpg(process.pid, signal.SIGTERM)
        process.wait(GRACE_SECONDS)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def supervise(process: subprocess.Popen[bytes], timeout: float) -> str | None:
    deadline = time.monotonic() + timeout
    while not interrupted.is_set() and time.monotonic() < deadline:
        with contextlib.suppress(subprocess.TimeoutExpired):
            status = process.wait(0.2)
            if status < 0:
                return f"crashed: {signal.strsignal(-status)}"
            return f"exit status {status}" if status else None
    return "interrupted" if interrupted.is_set() else f"hung: stopped after {timeout:g} s"


def execute(command: list[str], log: Path, timeout: float) -> str | None:
    # A lab ends when its folder goes, so not even a killed suite leaves one running.
    with tempfile.TemporaryDirectory(prefix="pmip-check-") as labs, log.open("wb") as output:
        environment = {
            **SANITIZER_OPTIONS,
            "BATS_TEST_TIMEOUT": str(max(1, int(timeout / 2))),
            **os.environ,
            "LC_ALL": "C",
            "CMOCKA_MESSAGE_OUTPUT": "TAP",
            # A version manager's stand-in for python3 can take longer to start than a test.
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "PMIP_LAB_DIR": labs,
            "PMIP_TEST_KEEP": str(log.parent.resolve()),
        }
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT,
                env=environment, start_new_session=True,
            )
        except OSError as error:
            return f"cannot run {command[0]}: {error.strerror}"
        try:
            return supervise(process, timeout)
        finally:
            end_group(process)


def deep_marks(suite: str) -> list[bool]:
    """For each test of a bats file, whether it has the tag `deep`.

    `bats --count` could tell, but would add seconds to the start of a run.
    """
    if not suite.endswith(".bats") or not Path(suite).is_file():
        return []
    marks, deep = [], {"file": False, "test": False}
    for line in Path(suite).read_text(errors="replace").splitlines():
        if tags := BATS_TAGS.match(line):
            deep[tags[1]] = "deep" in re.split(r"[,\s]+", tags[2])
        elif BATS_TEST.match(line):
            marks.append(any(deep.values()))
            deep["test"] = False
    return marks


def command_for(suite: str, without_deep: bool) -> list[str]:
    if not suite.endswith(".bats"):
        return shlex.split(suite)
    return ["bats", "--tap", *(["--filter-tags", "!deep"] if without_deep else []), suite]


def run_suite(suite: str, command: list[str], results: Path, timeout: float) -> Outcome:
    folder = results / re.sub(r"[^\w.]+", "-", suite).strip("-.")[-200:]
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    log = folder / "output.tap"

    start = time.monotonic()
    trouble = execute(command, log, timeout)
    output = log.read_text(errors="replace")
    tally = read_tap(output, trouble)
    if not tally.failed:
        shutil.rmtree(folder)
    return Outcome(suite, tally, time.monotonic() - start, log,
                   sum(map(int, VARIANTS_LEFT_OUT.findall(output))))


def show(outcome: Outcome) -> None:
    verdict = "FAIL" if outcome.tally.failed else "ok"
    print(f"{verdict:4} {outcome.seconds:5.1f} s  {outcome.suite} ({outcome.tally.passed} ok)")
    for name in outcome.tally.skipped:
        print(f"    skipped: {name}")
    if outcome.tally.failed:
        lines = outcome.log.read_text(errors="replace").splitlines()
        for line in [line for line in lines if not line.startswith("ok ")][:LINES_SHOWN]:
            print(f"    {line}")
    sys.stdout.flush()


def show_left_out(deep: dict[str, int], outcomes: list[Outcome]) -> None:
    print("\nNot run here, but by `make check-all`:")
    print(f"    {sum(outcome.variants_left_out for outcome in outcomes)} variants, "
          "which repeat a conformance case in further states and modes")
    if any(outcome.suite.endswith(" --sample") for outcome in outcomes):
        print("    the other rows of run_pairs.py, which together have every pair of features")
    by_name: Counter[str] = Counter()
    for suite, count in deep.items():
        by_name[Path(suite).stem] += count
    files = ", ".join(f"{name}:{count}" for name, count in sorted(by_name.items()))
    print(textwrap.fill(f"{sum(deep.values())} bats tests with the tag `deep`: {files or 'none'}",
                        width=100, initial_indent=" " * 4, subsequent_indent=" " * 8,
                        break_on_hyphens=False))


def summarise(outcomes: list[Outcome], obstacle: str) -> Tally:
    """`obstacle` says why some suites could not be started, and counts as one failure."""
    total = Tally()
    for outcome in outcomes:
        total.passed += outcome.tally.passed
        total.failed += outcome.tally.failed
        total.skipped += outcome.tally.skipped
        if outcome.tally.failed:
            print(f"\n{outcome.suite}: logs and captures are in {outcome.log.parent}")
            for name in outcome.tally.failed:
                print(f"    failed: {name}")
    if obstacle:
        total.failed.append(obstacle)
        print(f"\nfailed: {obstacle}")
    return total


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", metavar="SUITE",
                        help="a .bats file, or a command line that prints TAP")
    parser.add_argument("--results", type=Path, required=True, metavar="FOLDER",
                        help="where the logs and captures of failures stay")
    parser.add_argument("--through", type=shlex.split, default=[], metavar="COMMAND",
                        help="runs each suite, which it gets as its arguments")
    parser.add_argument("--without-deep", action="store_true",
                        help="leave out the bats tests with the tag `deep`, and count them")
    # A scenario spends most of its time waiting for protocol timers.
    parser.add_argument("--jobs", type=int, default=3 * len(os.sched_getaffinity(0)),
                        help="suites at once (default: three for each core)")
    # This ends a hang and judges no speed: the longest suite takes 200 s on a loaded machine.
    parser.add_argument("--timeout", type=float, default=600, metavar="SECONDS",
                        help="for a suite; one bats test gets half (default: 600)")
    arguments = parser.parse_args()
    if arguments.jobs < 1 or arguments.timeout <= 0:
        parser.error("--jobs and --timeout must be positive")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda *_: interrupted.set())

    suites, obstacle = list(dict.fromkeys(arguments.suites)), ""
    others = [suite for suite in suites if not suite.endswith(".bats")]
    if others != suites and (reason := explain_missing("bats", "bats-support", "bats-assert")):
        suites, obstacle = others, f"no bats suite can run, since {reason}"

    marks = {suite: deep_marks(suite) for suite in suites if arguments.without_deep}
    deep = {suite: sum(each) for suite, each in marks.items() if any(each)}
    suites = [suite for suite in suites if suite not in deep or not all(marks[suite])]

    outcomes = []
    with ThreadPoolExecutor(arguments.jobs) as pool:
        futures = [pool.submit(run_suite, suite,
                               arguments.through + command_for(suite, suite in deep),
                               arguments.results, arguments.timeout)
                   for suite in suites]
        for future in as_completed(futures):
            if interrupted.is_set():
                pool.shutdown(cancel_futures=True)
                print("Interrupted.", file=sys.stderr)
                return 1
            outcomes.append(future.result())
            show(outcomes[-1])
    total = summarise(outcomes, obstacle)
    if arguments.without_deep:
        show_left_out(deep, outcomes)
    print(f"\n{total}")
    return 1 if total.failed else 0


if __name__ == "__main__":
    sys.exit(main())
