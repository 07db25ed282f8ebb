"""The command behind `make mutants`."""

import argparse
import difflib
import fcntl
import json
import os
import shutil
import sys
import time
from collections import Counter
from pathlib import Path

from . import scope, score
from .campaign import Campaign, say
from .mutation import Mutation, Problem, apply, shuffled
from .suite import Suite
from .workshop import CORES, HERE, Workshop, mirror

RUNNER_FILES = ["bin/pmip-conform", "bin/pmipctl", "share/pmiplab/**/*"]


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="mutants", description="See docs/mutants.md.")
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=positive, default=200)
    parser.add_argument("--files", default="*")
    parser.add_argument("--jobs", type=positive, default=3 * CORES)
    parser.add_argument("--together", type=positive, default=1)
    parser.add_argument("--report", type=Path)
    parser.add_argument("--list", action="store_true")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--survivors", type=Path)
    mode.add_argument("--mutant")
    return parser.parse_args()


def narrow(mutations: list[Mutation], files: str) -> list[Mutation]:
    def under(globs: list[str]) -> list[Mutation]:
        globs = [*globs, *(f"{glob.rstrip('/')}/*" for glob in globs)]
        return [each for each in mutations if scope.matches(each.file, globs)]

    for glob in files.split() or [files]:
        if not under([glob]):
            raise Problem(f"no protocol code matches '{glob}'; {HERE / 'scope.py'} lists it")
    return under(files.split())


def draw(campaign: Campaign, order: list[Mutation], count: int) -> tuple[list[Mutation], list[str]]:
    """The first `count` that compile, and the keys of those that were passed over."""
    sample: list[Mutation] = []
    broken: list[str] = []
    while candidates := order[len(sample) + len(broken):count + len(broken)]:
        compiles = dict(campaign.in_parallel(campaign.workshop.compiles, candidates))
        sample += [each for each in candidates if compiles[each]]
        broken += [each.key for each in candidates if not compiles[each]]
    return sample, broken


def read_earlier(path: Path) -> score.Json:
    try:
        report = json.loads(path.read_text())
        return {"seed": report["seed"], "files": report["files"],
                "caught": [each for each in report["mutants"] if each["status"] in score.CAUGHT],
                "survivors": {each["key"] for each in report["mutants"]
                              if each["status"] not in score.CAUGHT}}
    except (ValueError, KeyError, TypeError) as error:
        raise Problem(f"{path} is not a report of make mutants: {error!r}") from None


def show_mutant(workshop: Workshop, mutation: Mutation) -> None:
    original = workshop.original(mutation.file)
    sys.stdout.writelines(difflib.unified_diff(
        original.decode().splitlines(True),
        apply(original, [mutation.fault]).decode().splitlines(True),
        f"a/{mutation.file}", f"b/{mutation.file}"))
    for role in scope.roles(mutation.file):
        kept = workshop.folder / "kept" / f"pmip-{role}-{mutation.id}"
        kept.parent.mkdir(exist_ok=True)
        shutil.move(workshop.mutant(role, [mutation]), kept)
        print(f"To run it: pmip-conform run --device {role} --program {kept}", flush=True)


def conduct(arguments: argparse.Namespace, folder: Path) -> None:
    began = time.monotonic()
    labels = score.read_labels(HERE / "harmless.txt")
    earlier = read_earlier(arguments.survivors) if arguments.survivors else {}
    seed, files = earlier.get("seed", arguments.seed), earlier.get("files", arguments.files)
    say("Building and parsing a copy of the daemons")
    suite_version = mirror(arguments.build, RUNNER_FILES, folder / "runner")
    workshop = Workshop(HERE.parents[1], folder)
    everything = workshop.mutations()
    keys = {each.key for each in everything}
    population = narrow(everything, files)
    order, count = shuffled(population, seed), arguments.count
    if earlier:
        order = [each for each in order if each.key in earlier["survivors"]]
        count = len(order)
    elif arguments.mutant:
        order = [each for each in everything if arguments.mutant in (each.id, each.key)]
        if not order:
            raise Problem(f"no mutation has the id or key '{arguments.mutant}'")
        show_mutant(workshop, order[0])
    if arguments.list:
        print(*(f"{each.id} {each.line:4} {each.key}" for each in order[:count]), sep="\n")
        say(f"{len(population)} mutations: {dict(Counter(each.kind for each in population))}")
        return

    suite = Suite(folder / "runner/bin/pmip-conform")
    campaign = Campaign(workshop, suite, suite_version, arguments.jobs)
    sample, broken = draw(campaign, order, count)
    left_out = campaign.load_baseline(sample).left_out()
    outcomes = campaign.run(sample, arguments.together, resume=not arguments.mutant)
    carried = earlier.get("caught", [])
    report = {
        "format": 1, "seed": seed, "files": files, "population": len(population),
        "together": arguments.together, "not_compiling": broken, "carried_over": len(carried),
        "gone": sorted(earlier.get("survivors", set()) - keys),
        "cases_left_out": [{"role": role, "case": case, "verdict": result.verdict,
                            "detail": result.detail} for (role, case), result in left_out.items()],
        "cost": {"cases": suite.cases_run, "cpu_seconds": round(sum(os.times()[:4])),
                 "seconds": round(time.monotonic() - began)},
        **score.scored([score.describe(each, outcomes[each.key]) for each in sample] + carried,
                       labels, keys)}
    name = order[0].id if arguments.mutant else f"seed-{seed}{'-again' if earlier else ''}"
    path = arguments.report or folder / f"{name}.json"
    print(score.as_text(report))
    path.write_text(json.dumps(report, indent=1) + "\n")
    print(f"Report: {path}")


def main() -> int:
    arguments = read_arguments()
    folder = arguments.build.resolve() / "mutants"
    try:
        folder.mkdir(exist_ok=True)
        with (folder / "lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Problem(f"another run is using {folder}") from None
            conduct(arguments, folder)
    except (Problem, OSError) as error:
        say(f"mutants: {error}")
        return 2
    except KeyboardInterrupt:
        say("mutants: interrupted; the same command goes on from here")
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
