"""Tries a whole sample, several mutants at once, and keeps each outcome for a later run."""

import functools
import json
import pickle
import sys
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict
from typing import Callable, Iterable, Iterator, TypeVar

from . import scope
from .baseline import Baseline, Case, measure
from .mutation import Mutation, digest
from .suite import Suite
from .trial import JOBS, Outcome, Trial
from .workshop import Workshop

CASES_ALONE = 26  # before a mutant shares a daemon with others
Item = TypeVar("Item")
Product = TypeVar("Product")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def groups_of(mutations: list[Mutation], size: int) -> list[list[Mutation]]:
    """No two of a group are in one file, where they would be the likeliest to hide each other."""
    groups: list[list[Mutation]] = []
    for mutation in mutations:
        for group in groups:
            if len(group) < size and all(each.file != mutation.file for each in group):
                group.append(mutation)
                break
        else:
            groups.append([mutation])
    return groups


class Campaign:
    def __init__(self, workshop: Workshop, suite: Suite, suite_version: str, jobs: int) -> None:
        self.workshop, self.suite, self.jobs = workshop, suite, jobs
        self.version = suite_version
        self.catchers: defaultdict[str, Counter[Case]] = defaultdict(Counter)  # by file
        self.trials: dict[Mutation, Trial] = {}

    def in_parallel(self, work: Callable[[Item], Product],
                    items: Iterable[Item]) -> Iterator[tuple[Item, Product]]:
        with ThreadPoolExecutor(self.jobs) as pool:
            futures = {pool.submit(work, item): item for item in items}
            try:
                for future in as_completed(futures):
                    yield futures[future], future.result()
            except BaseException:
                self.suite.stopped.set()
                pool.shutdown(cancel_futures=True)
                raise

    def load_baseline(self, sample: list[Mutation]) -> Baseline:
        name = digest(self.version, *sorted(each.key for each in sample))[:16]
        path = self.workshop.products / f"baseline-{name}.pickle"
        if not path.exists():
            say("Running the unmutated daemons, to see which cases reach each mutant")
            path.write_bytes(pickle.dumps(measure(self.workshop, self.suite, sample)))
        self.baseline: Baseline = pickle.loads(path.read_bytes())
        for role in ("lma", "mag"):
            self.suite.known[role] = [case for of, case in self.baseline.results if of == role]
        return self.baseline

    def advance(self, mutation: Mutation, most: int | None) -> Outcome:
        if mutation.key not in self.baseline.changed_in:
            return Outcome("unreached", detail="it changes nothing in any case that executes it"
                           if mutation.key in self.baseline.executed else "no case executes it")
        if mutation not in self.trials:
            source = self.workshop.original(mutation.file).decode(errors="replace")
            cases = self.baseline.cases_for(mutation, source, self.catchers[mutation.file])
            build = functools.cache(lambda role: self.workshop.mutant(role, [mutation]))
            self.trials[mutation] = Trial(self.suite, self.baseline, build, self.workshop.plain,
                                          cases, Outcome(cases_reaching=len(cases)))
        return self.trials[mutation].advance(most)

    def clear_together(self, task: tuple[str, list[Mutation]]) -> set[Case]:
        """The cases that pass on one daemon with all of the group's mutations."""
        role, group = task
        wanted = Counter(case for each in group for of, case in self.trials[each].waiting
                         if of == role)
        shared = [case for case, count in wanted.items() if count > 1]
        passed: set[Case] = set()
        program = self.workshop.mutant(role, group)
        for first in range(0, len(shared), 8 * JOBS):
            batch = shared[first:first + 8 * JOBS]
            results = self.trials[group[0]].run(role, program, batch)
            good = {(role, case) for case in batch if results[case].verdict == "pass"}
            passed |= good
            if 2 * len(good) < len(batch):
                break
        program.unlink()
        return passed

    def thin_out(self, undecided: list[Mutation], together: int) -> None:
        tasks = []
        for role in ("lma", "mag"):
            quiet = [each for each in undecided
                     if role in scope.roles(each.file) and not self.trials[each].outcome.case]
            quiet.sort(key=lambda each: -len(self.trials[each].waiting))
            tasks += [(role, group) for group in groups_of(quiet, together) if len(group) > 1]
        say(f"Trying {len(undecided)} undecided mutants in {len(tasks)} shared daemons")
        for (_, group), passed in list(self.in_parallel(self.clear_together, tasks)):
            for trial in (self.trials[each] for each in group):
                trial.outcome.cases_tried += len(passed.intersection(trial.waiting))
                trial.waiting = [case for case in trial.waiting if case not in passed]

    def run(self, sample: list[Mutation], together: int, resume: bool) -> dict[str, Outcome]:
        """Returns the outcomes by key."""
        journal = self.workshop.products / f"outcomes-{self.version[:16]}-{together}.jsonl"
        lines = journal.read_text().splitlines() if resume and journal.exists() else []
        earlier = {key: Outcome(**fields) for key, fields in map(json.loads, lines)}
        outcomes = {each.key: earlier[each.key] for each in sample if each.key in earlier}
        if outcomes:
            say(f"{len(outcomes)} outcomes are known from a run of the same daemons and suite")
        for most in (CASES_ALONE, None):
            undecided = [each for each in sample if each.key not in outcomes]
            if most is None and together > 1 and undecided:
                self.thin_out(undecided, together)
            for mutation, outcome in self.in_parallel(functools.partial(self.advance, most=most),
                                                      undecided):
                if not outcome.status:
                    continue
                outcomes[mutation.key] = outcome
                with journal.open("a") as stream:
                    stream.write(json.dumps([mutation.key, asdict(outcome)]) + "\n")
                if outcome.is_caught:
                    self.catchers[mutation.file][outcome.role, outcome.case] += 1
                for program in self.workshop.folder.glob(f"pmip-*-{mutation.id}"):
                    program.unlink()
                say(f"[{len(outcomes)}/{len(sample)}] {mutation.id} {outcome.status} after "
                    f"{outcome.cases_tried} of {outcome.cases_reaching} cases: "
                    f"{mutation.file}:{mutation.line} {mutation.kind} {outcome.case}")
        return outcomes
