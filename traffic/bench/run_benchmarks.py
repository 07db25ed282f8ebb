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
    value, baseline = median(figure["samples"]), median(figure["baseline_samples"])
    ratio, most, least = value / baseline, figure.get("at_most"), figure.get("at_least")
    met = (most is None or ratio <= most) and (least is None or ratio >= least)
    return figure | {"median": value, "baseline_median": baseline, "ratio": ratio, "met": met}


def describe(figure: Figure) -> str:
    def spread(samples: list[float]) -> str:
        return f"{median(samples):.3g} {figure['unit']} ({min(samples):.3g} to {max(samples):.3g})"

    targets = "".join(f", target {bound.replace('_', ' ')} {figure[bound]}"
                      for bound in ("at_most", "at_least") if figure.get(bound) is not None)
    return (f"{figure['name']}\n  {spread(figure['samples'])}, "
            f"baseline {spread(figure['baseline_samples'])}, ratio {figure['ratio']:.2f}{targets}"
            f"{'' if figure['met'] else ': MISSED'}")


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
