"""A study's folder, which is what lets it go on after an interruption.

    inputs.json          what the runs were made from and with
    runs/ID/             the logs of one run
    runs/ID/run.json     its record, written last: a run without one is made again
    runs/ID.N/           its Nth failure, set aside by --retry
"""

import fcntl
import hashlib
import json
import os
import platform
import re
import shutil
from contextlib import suppress
from pathlib import Path

from .columns import KEYS, Row
from .plan import Run, Study
from .text import Refusal

FORMAT = 1
PROGRAMS = ("pmip-lma", "pmip-mag", "pmip-lif", "pmip-traffic")


def write_whole(path: Path, text: str) -> None:
    """After a crash the file is either the old one or the new one."""
    partial = path.with_name(f".{path.name}.part")
    with partial.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def write_json(path: Path, document: Row) -> None:
    write_whole(path, json.dumps(document, indent=1) + "\n")


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def describe_inputs(study: Study) -> Row:
    """All that decides a run's result, besides its parameters. Plots and text are no part of it."""
    files = {"the topology": digest(study.topology.path),
             "the schedule": digest(study.schedule.path)}
    values = [value for parameter in study.parameters.values() for value in parameter.values]
    for script in (study.topology, study.schedule):
        # A script names the files beside it that it reads, such as a trace.
        text = re.sub(r"#.*|\$here/", "", script.text)
        for word in {*re.findall(r"[^\s'\"=]+", text), *values,
                     *(word.partition("=")[2] for word in script.line.words)}:
            if not os.path.isabs(word) and os.path.isfile(script.path.parent / word):
                files[word] = digest(script.path.parent / word)
    return {**dict(sorted(files.items())),
            "the 'topology' line": study.topology.line.words[1:],
            "the 'schedule' line": study.schedule.line.words[1:],
            "a 'set' line": [line.words for line in study.settings],
            "a 'setup' line": [line.words for line in study.setup],
            "the seed": study.seed}


def describe_machine() -> Row:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    system = platform.system()
    with suppress(OSError):
        system = platform.freedesktop_os_release()["PRETTY_NAME"]
    return {"processor": model[1] if model else platform.machine(),
            "cores": len(os.sched_getaffinity(0)),
            "memory_gib": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30),
            "architecture": platform.machine(), "system": system, "kernel": platform.release(),
            "root": os.geteuid() == 0,
            "environment": {name: os.environ[name] for name in ("PMIP_LAB_ENGINE", "PMIP_LAB_IPSEC")
                            if name in os.environ}}


def describe_programs(version: str, programs: Path) -> Row:
    return {"pmiplab": version, "sha256": {name: digest(programs / name) for name in PROGRAMS
                                           if (programs / name).exists()}}


class Folder:
    def __init__(self, path: Path) -> None:
        """Locks the folder for as long as this process lives."""
        self.shown, self.path = path, path.resolve()
        self.origin: Row = {}
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            fcntl.flock(os.open(self.path, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refusal(f"another study is running in {path}") from None
        if not (self.path / "inputs.json").exists() and any(self.path.glob("[!.]*")):
            raise Refusal(f"{path} has other files than a study's; choose another --output")

    @property
    def lab_name(self) -> str:
        return f"study-{hashlib.sha256(bytes(self.path)).hexdigest()[:8]}"

    def read(self, path: Path, *keys: str) -> Row:
        with suppress(ValueError):
            document = json.loads(path.read_bytes())
            if isinstance(document, dict) and document.keys() >= set(keys):
                return document
        raise Refusal(f"{path} is damaged; remove it to measure that again, or use --restart")

    def records(self) -> dict[str, Row]:
        return {path.parent.name: self.read(path, "status", "parameters", "repeat", "seed")
                for path in sorted(self.path.glob("runs/*/run.json"))}

    def adopt(self, origin: Row, will_measure: bool) -> None:
        """Refuses to go on with runs that were made from other inputs, programs or machines."""
        old = self.read(self.path / "inputs.json", "inputs", "versions", "machine")
        changed = [name for name, value in origin["inputs"].items()
                   if old["inputs"].get(name, value) != value]
        if will_measure:
            changed += [name for key, name in (("versions", "the build of pmiplab"),
                                               ("machine", "the machine"))
                        if old[key] != origin[key]]
        if changed:
            raise Refusal(f"{' and '.join(changed)} changed since the runs in {self.shown}; "
                          "discard those with --restart, or choose another --output")
        self.origin = {**old, "inputs": old["inputs"] | origin["inputs"]}
        write_json(self.path / "inputs.json", self.origin)

    def remove_page(self) -> None:
        for path in (self.path / "index.html", *self.path.glob("figure-[0-9]*.svg")):
            path.unlink(missing_ok=True)

    def begin(self, origin: Row) -> None:
        """Discards any earlier runs, and what was made from them."""
        self.remove_page()
        for name in ("results.json", *(f"{table}.csv" for table in ("runs", "summary", *KEYS))):
            (self.path / name).unlink(missing_ok=True)
        if (self.path / "runs").exists():
            shutil.rmtree(self.path / "runs")
        self.origin = origin
        write_json(self.path / "inputs.json", origin)

    def prepare(self, run: Run) -> Path:
        """An empty folder for the run. An earlier failure is kept, and an unfinished run is not."""
        path = self.path / "runs" / run.id
        if (path / "run.json").exists():
            path.rename(f"{path}.{len(list(path.parent.glob(f'{run.id}.*'))) + 1}")
        elif path.exists():
            shutil.rmtree(path)
        path.mkdir(parents=True)
        return path

    def finish(self, run: Run, record: Row) -> None:
        write_json(self.path / "runs" / run.id / "run.json", record)
