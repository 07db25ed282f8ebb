#!/usr/bin/env python3
"""Runs benchmarks one after another, and gives each figure beside its baseline."""

import argparse
import json
import os
import platform
import shlex
import subprocess
import sys
from pathlib import Path
from statistics import median
from typing import Any

Figure = dict[str, Any]


def summarize(figure: Figure) -> Figure:
    value, limit = median(figure["samples"]), figure.get("limit")
    most, least = figure.get("at_most"), figure.get("at_least")
    baseline = ratio = None
    met = limit is None or value <= limit
    if figure.get("baseline_samples") or most is not None or least is not None:
        baseline = median(figure["baseline_samples"])
        ratio = value / baseline
        met &= (most is None or ratio <= most) and (least is None or ratio >= least)
    return figure | {"median": value, "baseline_median": baseline, "ratio": ratio, "met": met}


def rounded(number: float) -> str:
    return f"{number:.3g}" if abs(number) < 999 else f"{float(f'{number:.3g}'):,.0f}"


def describe(figure: Figure) -> str:
    def spread(samples: list[float]) -> str:
        return (f"{rounded(median(samples))} {figure['unit']} "
                f"({rounded(min(samples))} to {rounded(max(samples))})")

    parts = [spread(figure["samples"])]
    if figure["ratio"] is not None:
        parts += [f"baseline {spread(figure['baseline_samples'])}", f"ratio {figure['ratio']:.2f}"]
    parts += [f"target {bound.replace('_', ' ')} {figure[bound]}"
              for bound in ("at_most", "at_least") if figure.get(bound) is not None]
    if figure.get("limit") is not None:
        parts.append(f"target at most {figure['limit']} {figure['unit']}")
    return f"{figure['name']}\n  {', '.join(parts)}{'' if figure['met'] else ': MISSED'}"


def run(benchmark: str, figures: list[Figure]) -> bool:
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parent),
                                "PYTHONDONTWRITEBYTECODE": "1"}
    known = len(figures)
    with subprocess.Popen(shlex.split(benchmark), stdout=subprocess.PIPE,
                          env=environment) as process:
        for line in process.stdout or ():
            figures.append(summarize(json.loads(line)))
            print(describe(figures[-1]), flush=True)
    return process.returncode == 0 and len(figures) > known


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, required=True, help="where to write the figures")
    parser.add_argument("benchmarks", nargs="+", metavar="PROGRAM")
    arguments = parser.parse_args()
    figures: list[Figure] = []
    failed = []
    for benchmark in arguments.benchmarks:
        try:
            if not run(benchmark, figures):
                raise ValueError("it failed, or gave no figure")
        except (OSError, ValueError, KeyError, ZeroDivisionError) as error:
            print(f"{benchmark}: {error}", file=sys.stderr)
            failed.append(benchmark)
    machine = {"kernel": platform.release(), "cores": os.cpu_count(), "load": os.getloadavg()[0]}
    arguments.json.write_text(
        json.dumps({"machine": machine, "figures": figures, "failed": failed}, indent=2) + "\n")
    return int(bool(failed) or not all(figure["met"] for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
