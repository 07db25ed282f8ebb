"""What benchmarks share: measuring a figure in turn with its baseline, and handing both in."""

import json
import os
import resource
import subprocess
from collections.abc import Callable, Sequence

ROUNDS = int(os.environ.get("PMIP_BENCH_ROUNDS", "5"))


def cpu_seconds(command: Sequence[str]) -> float:
    """User and system time of a command and its children, which other load disturbs little."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if result.returncode:
        raise SystemExit(f"{command[0]} exited with {result.returncode}: {result.stderr}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(name: str, unit: str, measure: Callable[[], float], baseline: Callable[[], float], *,
            at_most: float | None = None, at_least: float | None = None) -> None:
    """The two take turns, so that a change of load meets both. The target is for their ratio."""
    rounds = [(measure(), baseline()) for _ in range(ROUNDS)]
    samples, baseline_samples = zip(*rounds)
    hand_in(name, unit, samples, baseline_samples, at_most=at_most, at_least=at_least)


def hand_in(name: str, unit: str, samples: Sequence[float], baseline_samples: Sequence[float], *,
            at_most: float | None = None, at_least: float | None = None) -> None:
    print(json.dumps({"name": name, "unit": unit, "samples": samples,
                      "baseline_samples": baseline_samples,
                      "at_most": at_most, "at_least": at_least}), flush=True)
