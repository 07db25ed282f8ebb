"""What benchmarks share: measuring a figure in turn with its baseline, and handing both in."""

import json
import os
import resource
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

# A quick run has small sizes, and shows only that a benchmark works.
QUICK = os.environ.get("PMIP_BENCH_QUICK", "") not in ("", "0")
ROUNDS = int(os.environ.get("PMIP_BENCH_ROUNDS", "1" if QUICK else "5"))

Part = TypeVar("Part")


def chosen(parts: Mapping[str, Part]) -> dict[str, Part]:
    """The parts that the command line names, or all."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that labs are taken down
    if not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(f"usage: {sys.argv[0]} [{'|'.join(parts)}]...")
    return {name: parts[name] for name in sys.argv[1:] or parts}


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


def in_turns(measures: Mapping[str, Callable[[], float]]) -> dict[str, list[float]]:
    """The samples of each, taken as in `compare`."""
    samples: dict[str, list[float]] = {name: [] for name in measures}
    for _ in range(ROUNDS):
        for name, measure in measures.items():
            samples[name].append(measure())
    return samples


def hand_in(name: str, unit: str, samples: Sequence[float], baseline_samples: Sequence[float] = (),
            *, at_most: float | None = None, at_least: float | None = None,
            limit: float | None = None) -> None:
    """A `limit` is the most that the figure itself may be, in its unit."""
    print(json.dumps({"name": name, "unit": unit, "samples": samples,
                      "baseline_samples": baseline_samples,
                      "at_most": at_most, "at_least": at_least, "limit": limit}), flush=True)
