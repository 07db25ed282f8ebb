"""A study's tables, and their CSV and JSON files."""

import csv
import io
from collections import Counter
from pathlib import Path
from typing import Any

from .columns import KEYS, MEASURES, RUN, Row
from .folder import write_whole
from .plan import Run, Study
from .text import count, visible

# A run is reported if it was further off its schedule than this.
LATE_MS = 10


class Results:
    """Each run of the study is "ok", "failed" or "pending". A failure set aside is "retried"."""

    def __init__(self, study: Study, records: dict[str, Row]) -> None:
        self.study = study
        attempts: dict[str, list[str]] = {}
        for name in records:
            attempts.setdefault(name.partition(".")[0], []).append(name)
        self.runs: list[tuple[str, Run, Row]] = []
        for run in study.runs():
            self.runs += [(name, run, {**records[name], "status": "retried"})
                          for name in attempts.get(run.id, []) if name != run.id]
            self.runs.append((run.id, run, records.get(run.id, {"status": "pending"})))
        self.counts = Counter(record["status"] for _, _, record in self.runs)
        self.left_out = len(records.keys() - {name for name, _, _ in self.runs})

    def describe(self) -> str:
        counts = self.counts
        text = (f"{count(counts.total() - counts['retried'], 'run')}: "
                f"{counts['ok']} ok, {counts['failed']} failed")
        if counts["pending"]:
            text += f", {counts['pending']} not yet made"
        if counts["retried"]:
            text += f"; {count(counts['retried'], 'earlier failure')} retried"
        if self.left_out:
            text += f"; {count(self.left_out, 'earlier run')} no longer in the sweep"
        return text

    def describe_lateness(self) -> str | None:
        late = {name: record["late_ms"] for name, _, record in self.runs
                if record["status"] == "ok" and (record.get("late_ms") or 0) > LATE_MS}
        if not late:
            return None
        worst = max(late, key=late.__getitem__)
        return (f"the means include {count(len(late), 'run')} more than {LATE_MS} ms off the "
                f"schedule, at worst runs/{worst} by {late[worst]:.0f} ms")

    def columns(self, table: str) -> list[str]:
        own = RUN if table == "runs" else (*KEYS[table], *MEASURES[table])
        return ["run", *(parameter.column for parameter in self.study.parameters.values()),
                "repeat", "seed", *own]

    def rows(self, table: str) -> list[Row]:
        columns, rows = self.columns(table), []
        for name, run, record in self.runs:
            common = {"run": name, "repeat": run.repeat, "seed": run.seed,
                      **{parameter.column: parameter.cell(run.point[parameter.name])
                         for parameter in self.study.parameters.values()}}
            for row in [record] if table == "runs" else record.get(table, []):
                rows.append({column: common.get(column, row.get(column)) for column in columns})
        return rows


def cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula, so that gets an apostrophe."""
    if isinstance(value, float):
        return f"{value:.15g}"
    if not isinstance(value, str):
        return value
    text = visible(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(path: Path, columns: list[str], rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    write_whole(path, text.getvalue())
