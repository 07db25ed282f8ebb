"""Makes a study's runs with the commands that a user would type, each run in a fresh lab."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timezone
from pathlib import Path

from .analysis import analyse
from .columns import Row
from .plan import Line, Run, Study

SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
CHECK_PROGRESS_SECONDS = 10
MOST_ERROR_CHARACTERS = 2000


class Failure(Exception):
    """A command of the lab has failed. `line` is the study's line that asked for it."""

    def __init__(self, text: str, line: Line) -> None:
        super().__init__(text)
        self.line = line


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes meanwhile takes effect at the end."""
    caught: list[int] = []
    handlers = {number: signal.signal(number, lambda which, _: caught.append(which))
                for number in SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


class Runner:
    def __init__(self, study: Study, program: Path, lab_name: str) -> None:
        self.study = study
        self.command = [str(program), "--name", lab_name]

    def lab(self, line: Line, *words: str) -> None:
        """In a session of its own, so that Ctrl-C reaches this process alone."""
        with subprocess.Popen([*self.command, *words], stdin=subprocess.DEVNULL,
                              stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                              cwd=self.study.path.parent, start_new_session=True) as process:
            try:
                errors = process.communicate()[1].decode(errors="replace")
            except BaseException:
                with uninterrupted(), suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
                raise
        if process.returncode:
            said = "; ".join(text.strip().removeprefix("pmip-lab: ")
                             for text in errors.splitlines() if text.strip())
            raise Failure(said[:MOST_ERROR_CHARACTERS]
                          or f"'{' '.join(words)}' ended with status {process.returncode}", line)

    def up_arguments(self, run: Run) -> list[str]:
        return [*self.study.topology.arguments(run),
                *(word for line in self.study.settings
                  for word in ("--set", *line.expand(run.values)))]

    def up(self, run: Run) -> None:
        """--replace ends the lab of a study that was killed. --verbose logs the messages' times."""
        self.lab(self.study.topology.line, "up", *self.up_arguments(run), "--replace", "--verbose")
        for line in self.study.setup:
            self.lab(line, "exec", *line.expand(run.values))

    def play(self, run: Run, *options: str) -> None:
        self.lab(self.study.schedule.line, "play", *self.study.schedule.arguments(run), *options)

    def down(self, *options: str) -> None:
        with uninterrupted():
            self.lab(self.study.topology.line, "down", *options)

    def clear_away(self) -> None:
        with suppress(Failure):
            self.down()

    def line_at_fault(self, run: Run, failure: Failure) -> int:
        """The line of the setting or the value that an error names, else that of its command."""
        def is_named(word: str) -> bool:
            return bool(re.search(rf"['\" ]{re.escape(word)}(['\":; ]|$)", f" {failure}"))

        if failure.line is self.study.topology.line:
            for line in self.study.settings:
                nodes, setting = line.expand(run.values)
                keys = re.findall(r"([a-z0-9-]+) *=", setting)
                if f"'{nodes}' matches" in str(failure) or any(map(is_named, (setting, *keys))):
                    return line.number
        for name, value in run.point.items():
            if f"'{value}'" in str(failure):
                return self.study.parameters[name].line
        return failure.line.number

    def check(self, runs: list[Run]) -> None:
        """Builds each different lab once, and has `play` read the schedule with every value."""
        labs: dict[str, dict[str, Run]] = {}
        for run in runs:
            setup = [line.expand(run.values) for line in self.study.setup]
            labs.setdefault(repr((self.up_arguments(run), setup)), {})[run.describe()] = run
        done, total, said = 0, sum(map(len, labs.values())), time.monotonic()
        try:
            for alike in labs.values():
                for number, run in enumerate(alike.values()):
                    if number == 0:
                        self.up(run)
                    self.play(run, "--check")
                    done += 1
                    if time.monotonic() > said + CHECK_PROGRESS_SECONDS:
                        print(f"[{done}/{total}] checked", flush=True)
                        said = time.monotonic()
        except Failure as failure:
            raise self.study.fault(self.line_at_fault(run, failure),
                                   f"with {run.describe()}: {failure}") from None
        finally:
            self.clear_away()

    def measure(self, run: Run, folder: Path) -> Row:
        """The run's record. If anything fails, a daemon included, it has the error and no rows."""
        record: Row = {"parameters": run.point, "repeat": run.repeat, "seed": run.seed,
                       "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
                       "load_average": round(os.getloadavg()[0], 2)}
        start, errors = time.monotonic(), []
        try:
            try:
                self.up(run)
                self.play(run, "--output", str(folder))
            except Failure as failure:
                errors.append(str(failure))
            self.down("--keep", str(folder))
        except Failure as failure:
            errors.append(str(failure))
            self.clear_away()
        except BaseException:
            self.clear_away()
            raise
        if not errors:
            try:
                record |= analyse(folder)
            except (OSError, LookupError, TypeError, ValueError) as error:
                errors.append(f"its files cannot be read: {error!r}")
        return record | {"status": "failed" if errors else "ok", "error": "; ".join(errors) or None,
                         "seconds": round(time.monotonic() - start, 2)}
