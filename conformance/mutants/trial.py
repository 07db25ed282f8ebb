"""Tries one mutant on the cases that reach it, until one catches it."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable

from .baseline import Baseline, Case
from .suite import CATCHES, DEVICE_START, Result, Suite

FIRST_BATCH, GROWTH, LARGEST_BATCH = 2, 3, 96
JOBS, JOBS_WHILE_WAITING = 8, 32
# The time that a mutant may spend in batches with inconclusive cases, which wait for time-outs.
SECONDS_OF_TROUBLE = 180


@dataclass
class Outcome:
    # One of CATCHES; survived, unreached, inconclusive or timed-out; or empty while undecided.
    status: str = ""
    role: str = ""
    case: str = ""
    requirement: str = ""
    detail: str = ""
    cases_reaching: int = 0
    cases_tried: int = 0

    @property
    def is_caught(self) -> bool:
        return self.status in CATCHES.values()


@dataclass
class Trial:
    suite: Suite
    baseline: Baseline
    mutant: Callable[[str], Path]  # each gives a role's program
    plain: Callable[[str], Path]
    waiting: list[Case]
    outcome: Outcome = field(default_factory=Outcome)
    batch_size: int = FIRST_BATCH
    trouble: float = 0

    def run(self, role: str, program: Path, cases: list[str]) -> dict[str, Result]:
        usual = [self.baseline.results[role, case].seconds for case in cases]
        return self.suite.run(role, program, cases,
                              JOBS_WHILE_WAITING if self.outcome.case else JOBS,
                              seconds=60 + 3 * max(usual) + sum(usual))

    def note(self, role: str, case: str, result: Result) -> None:
        outcome = self.outcome
        outcome.role, outcome.case = role, case
        outcome.requirement, outcome.detail = result.requirement, result.detail

    def confirm(self, role: str, case: str) -> Result | None:
        """A catch counts if it happens again, and the unmutated daemon then passes the case."""
        again = self.run(role, self.mutant(role), [case])[case]
        if again.catches and self.run(role, self.plain(role), [case])[case].verdict == "pass":
            return again
        return None

    def try_batch(self, role: str, cases: list[str]) -> None:
        began = time.monotonic()
        results = self.run(role, self.mutant(role), cases)
        doubtful = [case for case in cases if results[case].verdict == "inconclusive"]
        # Load can make a case inconclusive too, until the mutant is known to do so.
        if doubtful and not self.outcome.case and not any(r.catches for r in results.values()):
            results.pop(DEVICE_START, None)
            results.update(self.run(role, self.mutant(role), doubtful))
        for case in sorted(cases, key=lambda case: "crash" in results[case].verdict):
            if results[case].catches and (result := self.confirm(role, case)):
                self.note(role, case, result)
                self.outcome.status = CATCHES[result.verdict]
                return
        for case in doubtful:
            if not self.outcome.case and results[case].verdict == "inconclusive":
                self.note(role, case, results[case])
        if DEVICE_START in results and doubtful:  # it has twice failed to come up
            self.waiting = [case for case in self.waiting if case[0] != role]
        if doubtful:
            self.trouble += time.monotonic() - began

    def advance(self, most: int | None = None) -> Outcome:
        """Goes on to the end, or pauses once `most` cases have been tried."""
        outcome = self.outcome
        while self.waiting and not outcome.status:
            if most is not None and outcome.cases_tried >= most:
                return outcome
            role = self.waiting[0][0]
            batch = [case for case in self.waiting if case[0] == role][:self.batch_size]
            self.waiting = [case for case in self.waiting if case not in batch]
            self.batch_size = min(self.batch_size * GROWTH, LARGEST_BATCH)
            outcome.cases_tried += len(batch)
            self.try_batch(role, [case for _, case in batch])
            if self.trouble > SECONDS_OF_TROUBLE and self.waiting and not outcome.status:
                outcome.status = "timed-out"
        outcome.status = outcome.status or ("inconclusive" if outcome.case else "survived")
        return outcome
