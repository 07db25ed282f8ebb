"""One run of the unmutated daemons, with a probe for each mutation of the sample."""

import re
from collections import Counter
from dataclasses import dataclass, field

from . import scope
from .mutation import Mutation, Problem
from .suite import DEVICE_START, Result, Suite
from .workshop import CORES, Workshop

Case = tuple[str, str]  # the role, and the id


@dataclass
class Baseline:
    results: dict[Case, Result] = field(default_factory=dict)
    executed: set[str] = field(default_factory=set)  # keys of mutations
    changed_in: dict[str, set[Case]] = field(default_factory=dict)  # by key; only cases that pass

    def left_out(self) -> dict[Case, Result]:
        return {case: result for case, result in self.results.items()
                if result.verdict not in ("pass", "unsupported")}

    def cases_for(self, mutation: Mutation, source: str, catchers: Counter[Case]) -> list[Case]:
        """All that could catch the mutation, the most promising first.

        A case is promising if it has caught others in the file, or if its id and title share words
        with the code and its comments. Sections take turns, since neighbours fail alike.
        """
        def words(text: str) -> set[str]:
            return {word[:6] for word in re.findall(r"[a-z]{3,}|\d{4}", text.lower())}

        nearby = " ".join(source.splitlines()[max(0, mutation.line - 8):mutation.line + 3])
        close, far = words(mutation.key), words(nearby + source[:200])
        cases = sorted(self.changed_in.get(mutation.key, ()))
        case_words = {case: words(f"{case[1]} {self.results[case].title}") for case in cases}
        frequency = Counter(word for some in case_words.values() for word in some)
        promise: dict[Case, float] = {
            case: min(catchers[case], 2) + 1 / (2 + 4 * self.results[case].seconds) +
            sum((2 * (word in close) + (word in far)) / frequency[word] ** 0.5
                for word in case_words[case]) for case in cases}
        turns: Counter[tuple[str, ...]] = Counter()
        for case in sorted(cases, key=lambda case: -promise[case]):
            section = tuple(case[1].split("/")[:3])
            turns[section] += 1
            promise[case] /= turns[section]
        return sorted(cases, key=lambda case: -promise[case])


def measure(workshop: Workshop, suite: Suite, sample: list[Mutation]) -> Baseline:
    baseline, probed = Baseline(), sorted(sample, key=lambda mutation: mutation.file)
    log = workshop.products / "probes.log"
    for role in sorted({role for each in sample for role in scope.roles(each.file)}):
        program = workshop.with_probes(role, probed)
        log.write_text("")
        results = suite.run(role, program, [], 8 * CORES, log=log)
        if DEVICE_START in results:
            raise Problem(f"the unmutated {role} does not start: {results[DEVICE_START].detail}")
        suite.known[role] = list(results)
        if again := [case for case, result in results.items()
                     if result.verdict not in ("pass", "unsupported")]:
            results.update(suite.run(role, program, again, 2 * CORES, log=log))
        baseline.results.update({(role, case): result for case, result in results.items()})
        for line in log.read_text().splitlines():
            number, changes, case = line.split(" ", 2)
            key = probed[int(number)].key
            baseline.executed.add(key)
            if changes == "1" and case in results and results[case].verdict == "pass":
                baseline.changed_in.setdefault(key, set()).add((role, case))
    return baseline
