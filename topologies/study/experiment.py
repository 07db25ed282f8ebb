"""pmip-lab experiment: reads a study, makes the runs that are missing, and writes the results."""

import importlib
import importlib.util
import os
import platform
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from . import page
from .columns import KEYS, Row
from .folder import (FORMAT, Folder, describe_inputs, describe_machine, describe_programs,
                     write_json, write_whole)
from .plan import Run, Study
from .reader import Reader
from .results import Results, write_csv
from .runner import SIGNALS, Runner, uninterrupted
from .summary import CONFIDENCE, cautions, figures_of, summary_columns
from .text import Refusal, count, visible

LIBRARIES = ("matplotlib", "scipy")
SHARE = Path(__file__).resolve().parents[1]


@dataclass
class Request:
    """What experiment.bash has read from the command line. `cures` has one for each library."""

    program: Path
    version: str
    file: Path
    output: Path
    action: str
    cures: dict[str, str]


class Interrupt(BaseException):
    """Its argument is the signal's number."""


def interrupt(number: int, _: FrameType | None) -> None:
    raise Interrupt(number)


def say(text: str) -> None:
    print(visible(text), flush=True)


def complain(text: str) -> None:
    print(f"pmip-lab: {visible(text)}", file=sys.stderr, flush=True)


def measure(runner: Runner, folder: Folder, runs: list[Run], total: int) -> None:
    start = time.monotonic()
    for done, run in enumerate(runs, 1):
        record = runner.measure(run, folder.prepare(run))
        folder.finish(run, record)
        minutes, seconds = divmod(round((time.monotonic() - start) / done * (len(runs) - done)), 60)
        say(f"[{total - len(runs) + done:{len(str(total))}}/{total}, {minutes}:{seconds:02} left] "
            f"repeat {run.repeat}: {run.describe()}"
            + (f": FAILED: {record['error']}" if record["error"] else ""))


def library_versions() -> dict[str, str]:
    """Of those that can be loaded."""
    versions = {}
    for name in LIBRARIES:
        try:
            versions[name] = importlib.import_module(name).__version__
        except ImportError:
            continue
    return versions


def write_results(request: Request, study: Study, folder: Folder) -> bool:
    """Returns whether every run succeeded and everything could be drawn."""
    results, libraries = Results(study, folder.records()), library_versions()
    figures = figures_of(results)
    tables = {name: (results.columns(name), results.rows(name)) for name in ("runs", *KEYS)}
    tables["summary"] = (summary_columns(study, figures),
                         [row for figure in figures for row in figure.rows()])
    document: Row = {
        "format": FORMAT, "title": study.title, "seed": study.seed, "repeats": study.repeats,
        "parameters": {name: parameter.values for name, parameter in study.parameters.items()},
        "confidence": CONFIDENCE, "machine": folder.origin["machine"],
        "versions": {**folder.origin["versions"], "python": platform.python_version(), **libraries},
        "files": {"study": study.source, "topology": study.topology.text,
                  "schedule": study.schedule.text},
        "counts": {name: results.counts[name] for name in ("ok", "failed", "pending", "retried")}}
    for name, (columns, rows) in tables.items():
        write_csv(folder.path / f"{name}.csv", columns, rows)
    write_json(folder.path / "results.json",
               document | {name: rows for name, (_, rows) in tables.items()})
    folder.remove_page()
    say(f"{results.describe()}. The tables are in {folder.shown}")
    for caution in cautions(results, figures):
        complain(caution)

    if missing := [name for name in LIBRARIES if name not in libraries]:
        for name in missing:
            complain(f"there is no page, because Python lacks {name}: {request.cures[name]}")
        complain("the same command then draws it, and repeats no run")
        return False
    from .plots import draw
    drawn = [(figure, None if figure.obstacle() else draw(figure)) for figure in figures]
    for figure, svg in drawn:
        if svg:
            write_whole(folder.path / figure.file_name, svg)
        elif not results.counts["pending"]:
            complain(f"figure {figure.number} is not drawn: {figure.obstacle()}")
    write_whole(folder.path / "index.html", page.render(results, document, drawn))
    say(f"The plots are in {folder.shown / 'index.html'}")
    return not results.counts["failed"] and all(svg for _, svg in drawn)


def conduct(request: Request) -> int:
    study = Reader(request.file, SHARE).read()
    runs = study.running_order()
    plan = (f"{study.title}: {count(len(runs) // study.repeats, 'point')}, "
            f"{count(study.repeats, 'repeat')}")
    if request.action == "check":
        Runner(study, request.program, f"study-check-{os.getpid()}").check(runs)
        say(f"{plan}, no fault")
        return 0

    folder = Folder(request.output)
    origin = {"format": FORMAT, "inputs": describe_inputs(study), "machine": describe_machine(),
              "versions": describe_programs(request.version, request.program.parent)}
    records = {} if request.action == "restart" else folder.records()
    wanted = [run for run in runs if run.id not in records
              or (request.action == "retry" and records[run.id]["status"] == "failed")]
    if records:
        folder.adopt(origin, will_measure=bool(wanted))
        plan += f"; {len(runs) - len(wanted)} of {count(len(runs), 'run')} already made"
    runner = Runner(study, request.program, folder.lab_name)
    if wanted:
        runner.check(wanted)
    if not records:
        folder.begin(origin)
    say(plan)
    for name in LIBRARIES:
        if wanted and not importlib.util.find_spec(name):
            complain(f"the page will need {name}: {request.cures[name]}")

    try:
        measure(runner, folder, wanted, len(runs))
    except Interrupt:
        with uninterrupted():
            write_results(request, study, folder)
        complain("interrupted; run it again"
                 f"{' without --restart' * (request.action == 'restart')} to go on")
        raise
    return 0 if write_results(request, study, folder) else 1


def main(arguments: list[str]) -> int:
    program, version, file, output, action, *cures = arguments
    for number in SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, interrupt)
    try:
        return conduct(Request(Path(program), version, Path(file), Path(output), action,
                               dict(zip(LIBRARIES, cures))))
    except Refusal as refusal:
        complain(str(refusal))
        return 2
    except OSError as error:
        complain(f"{error.filename or output}: {error.strerror}")
        return 1
    except Interrupt as signalled:
        return 128 + int(signalled.args[0])
