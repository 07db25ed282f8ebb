"""Runs chosen cases on a daemon, with pmip-conform."""

import json
import os
import subprocess
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .mutation import Problem

# Bounds on each process of a mutant's run, for those that spin or log without end.
LIMITS = ["prlimit", "--cpu=10", "--core=0", f"--fsize={256 << 20}"]
DEVICE_START = "device/start"
# The verdicts that catch a mutant, with the outcome that each gives it.
CATCHES = {"fail": "caught", "warn": "caught", "crash": "crashed",
           "setup-crash": "crashed-in-setup"}


@dataclass(frozen=True)
class Result:
    verdict: str  # the runner's, or one of the two for a crash
    requirement: str = ""
    detail: str = ""
    seconds: float = 0
    title: str = ""

    @property
    def catches(self) -> bool:
        return self.verdict in CATCHES


def read_result(case: dict[str, Any], common: dict[str, str]) -> Result:
    """`common` has the verdict of each audit/ and setup/ result, for the cases behind it."""
    verdict, requirement = case["verdict"], case.get("requirement") or ""
    detail = case.get("observed") or case.get("reason") or ""
    if verdict == "fail" and (case.get("expected") or "").startswith("the device to keep "):
        verdict = "crash"
    elif verdict == "inconclusive" and "it was ended by a signal" in detail:
        verdict = "setup-crash"
    elif found := common.get(f"setup/{case.get('blocked_by')}"):
        verdict, requirement = found, case["blocked_by"]
    elif verdict not in ("fail", "warn"):
        for finding in case.get("findings") or []:
            if found := common.get(f"audit/{finding['requirement']}"):
                verdict, requirement, detail = found, finding["requirement"], finding["text"]
    return Result(verdict, requirement, detail, case.get("duration") or 0, case.get("title") or "")


def selection(wanted: list[str], known: list[str]) -> list[str]:
    """The runner's arguments for exactly these cases: to it, an id also names its variants."""
    prefixes = tuple(f"{case}/" for case in wanted)
    unwanted = [case for case in known if case.startswith(prefixes) and
                not any(f"{each}/".startswith(f"{case}/") for each in wanted)]
    return [*(f"--exclude={case}" for case in unwanted), *wanted]


class Suite:
    def __init__(self, runner: Path) -> None:
        self.runner = runner
        self.known: dict[str, list[str]] = {}  # each role's cases
        self.stopped = threading.Event()
        self.cases_run = 0

    def run(self, role: str, program: Path, cases: list[str], jobs: int,
            seconds: float | None = None, log: Path | None = None) -> dict[str, Result]:
        """No cases means all. When `seconds` run out, every case counts as inconclusive."""
        if self.stopped.is_set():
            raise Problem("the run was stopped")
        memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
        with tempfile.TemporaryDirectory(prefix="mutants-", dir=memory,
                                         ignore_cleanup_errors=True) as folder:
            report = Path(folder, "report.json")
            command = [*(LIMITS if seconds else []), str(self.runner), "run", f"--device={role}",
                       f"--program={program}", f"--jobs={jobs}", f"--output={folder}/cases",
                       f"--json={report}", *selection(cases, self.known.get(role, []))]
            try:
                done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                                      text=True, errors="replace", timeout=seconds,
                                      env={**os.environ, "PMIP_MUTANT_LOG": str(log or "")})
            except subprocess.TimeoutExpired:
                return dict.fromkeys(cases, Result("inconclusive", detail="out of time"))
            try:
                document = json.loads(report.read_text())
                if document.get("partial"):
                    raise ValueError("the report is partial")
                listed = document["cases"]
            except (OSError, ValueError):
                raise Problem(f"pmip-conform ended with status {done.returncode} and no report "
                              f"on {program}: {done.stderr.strip()}") from None
        common = {case["id"]: case["verdict"] for case in listed
                  if case["id"].startswith(("audit/", "setup/"))}
        self.cases_run += len(listed) - len(common)
        results = {case["id"]: read_result(case, common) for case in listed
                   if case["id"] not in common and
                   (not cases or case["id"] in cases or case["id"] == DEVICE_START)}
        if DEVICE_START in results:  # the daemon did not come up, so no case was run
            results.update(dict.fromkeys(cases, results[DEVICE_START]))
        return results
