"""Reads a study file. Each word is a method of Reader, and a fault names its line."""

import math
import re
import shlex
from pathlib import Path

from .columns import KEYS, KIND, MEASURES, TAKEN
from .formula import Formula
from .plan import (MOST_PANELS, MOST_SERIES, Expectation, Line, Parameter, Plot, Point, Script,
                   Study)
from .text import Refusal

MOST_BYTES = 1 << 16
MOST_SCRIPT_BYTES = 1 << 26
MOST_REPEATS = 1000
MOST_RUNS = 100_000
PLOT_USAGE = "plot QUANTITY against PARAMETER [by NAME] [where NAME=VALUE...] [as LABEL]"


def read_text(path: Path, limit: int) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise Refusal(f"cannot read {path}: {error.strerror}") from None
    if len(data) > limit:
        raise Refusal(f"{path} is larger than {limit >> 10} KiB")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Refusal(f"{path}:{line}: this is not UTF-8; save the file as that") from None


def split(text: str, least: int, most: float, usage: str) -> list[str]:
    try:
        words = shlex.split(text, comments=True)
    except ValueError:
        raise ValueError("a quote is not closed, or the line ends in a backslash") from None
    if not least <= len(words) <= most:
        raise ValueError(f"write this as: {usage}")
    return words


def whole_number(text: str, what: str, least: int, most: int) -> int:
    (word,) = split(text, 1, 1, f"{what} NUMBER")
    if not re.fullmatch("[0-9]{1,10}", word) or not least <= int(word) <= most:
        raise ValueError(f"{what} must be a number from {least} to {most}, not '{word}'")
    return int(word)


def clauses(words: list[str], *keywords: str) -> dict[str, list[str]]:
    """The words after each keyword. Those before the first are under the empty key."""
    found: dict[str, list[str]] = {"": []}
    current = found[""]
    for word in words:
        if word in found:
            raise ValueError(f"'{word}' comes twice" if word else "a word is empty")
        if word in keywords:
            current = found[word] = []
        else:
            current.append(word)
    for keyword, following in found.items():
        if not following:
            raise ValueError(f"nothing follows '{keyword}'" if keyword else "a formula is missing")
    return found


def conditions(words: list[str]) -> Point:
    where: Point = {}
    for word in words:
        name, _, value = word.partition("=")
        if not name or not value or name in where:
            raise ValueError(f"'where' takes NAME=VALUE, once for each name, not '{word}'")
        where[name] = value
    return where


def table_of(quantity: Formula) -> str:
    measured = quantity.names & TAKEN
    for table, measures in MEASURES.items():
        if measured and measured <= measures.keys():
            return table
    raise ValueError(f"'{quantity.text}' must name measurements of one table; there are: " +
                     "; ".join(f"{table}: {' '.join(MEASURES[table])}" for table in MEASURES))


class Reader:
    ONCE = ("title", "topology", "schedule", "repeats", "seed")
    WORDS = (*ONCE, "sweep", "set", "setup", "label", "plot", "expect", "text")

    def __init__(self, path: Path, share: Path) -> None:
        self.path, self.share = path, share
        self.number = 0
        self.seen: dict[str, int] = {}
        self.title, self.repeats, self.seed = path.stem, 3, 1
        self.introduction: list[str] = []
        self.scripts: dict[str, Script] = {}
        self.settings: list[Line] = []
        self.setup: list[Line] = []
        self.labels: list[Line] = []
        self.parameters: dict[str, Parameter] = {}
        self.plots: list[Plot] = []

    def read(self) -> Study:
        source = re.sub("\r\n?", "\n", read_text(self.path, MOST_BYTES))
        try:
            for self.number, line in enumerate(source.split("\n"), 1):
                self.read_line(line.strip())
            for word in ("topology", "schedule", "sweep"):
                if word not in self.seen:
                    raise Refusal(f"{self.path} has no '{word}' line")
            self.check_parameters()
            for plot in self.plots:
                self.check_plot(plot)
        except ValueError as error:
            raise Refusal(f"{self.path}:{self.number}: {error}") from None
        return Study(self.path, source, self.title, self.introduction, self.scripts["topology"],
                     self.scripts["schedule"], self.settings, self.setup, self.parameters,
                     self.repeats, self.seed, self.plots)

    def read_line(self, line: str) -> None:
        if "\0" in line:
            raise ValueError("this is not UTF-8 text: it has a zero byte")
        if not line or line.startswith("#"):
            return
        word = line.split()[0]
        if word not in self.WORDS:
            raise ValueError(f"unknown word '{word}'; there are: {' '.join(self.WORDS)}")
        if word in self.ONCE and word in self.seen:
            raise ValueError(f"line {self.seen[word]} has '{word}' already")
        getattr(self, f"word_{word}")(line.removeprefix(word).strip())
        self.seen[word] = self.number

    def word_title(self, text: str) -> None:
        if not text:
            raise ValueError("write this as: title TEXT")
        self.title = text

    def word_text(self, text: str) -> None:
        paragraphs = self.plots[-1].caption if self.plots else self.introduction
        if self.seen.get("text") == self.number - 1:
            paragraphs[-1] += f" {text}"
        else:
            paragraphs.append(text)

    def word_topology(self, text: str) -> None:
        words = split(text, 1, math.inf, "topology NAME|FILE [ARGUMENT...]")
        shipped = self.share / "topologies" / f"{words[0]}.lab"
        is_shipped = "/" not in words[0] and shipped.is_file()
        path = shipped if is_shipped else self.path.parent / words[0]
        if not path.exists() and re.fullmatch("[a-z0-9-]+", words[0]):
            names = sorted(file.stem for file in shipped.parent.glob("*.lab"))
            raise ValueError(f"'{words[0]}' is neither a file nor one of: {' '.join(names)}")
        self.add_script("topology", path, words)

    def word_schedule(self, text: str) -> None:
        words = split(text, 1, math.inf, "schedule FILE [PARAMETER=VALUE...]")
        if not all(re.match("[a-z][a-z0-9_]*=", word) for word in words[1:]):
            raise ValueError("write this as: schedule FILE [PARAMETER=VALUE...]")
        self.add_script("schedule", self.path.parent / words[0], words)

    def add_script(self, kind: str, path: Path, words: list[str]) -> None:
        try:
            text = read_text(path, MOST_SCRIPT_BYTES)
        except Refusal as refusal:
            raise ValueError(refusal) from None
        self.scripts[kind] = Script(path.absolute(), text, Line(self.number, words))

    def word_repeats(self, text: str) -> None:
        self.repeats = whole_number(text, "repeats", 1, MOST_REPEATS)

    def word_seed(self, text: str) -> None:
        self.seed = whole_number(text, "seed", 0, 2**32 - 1)

    def word_sweep(self, text: str) -> None:
        name, *values = split(text, 2, math.inf, "sweep NAME VALUE...")
        if not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise ValueError(f"a parameter's name has lower-case letters, digits and '_', "
                             f"unlike '{name}'")
        if name in self.parameters:
            raise ValueError(f"line {self.parameters[name].line} sweeps '{name}' already")
        if any(value in ("", "=") or value.endswith((",", ";")) for value in values):
            raise ValueError("values are not empty, and only spaces separate them")
        parameter = Parameter(name, values, self.number)
        others = {word for other in self.parameters.values() for word in (other.name, other.column)}
        if clash := {name, parameter.column} & (TAKEN | others):
            raise ValueError(f"the results have a column '{clash.pop()}'; choose another name")
        if len(set(map(parameter.cell, values))) < len(values):
            raise ValueError(f"'{name}' has a value twice; 'repeats' is for that")
        self.parameters[name] = parameter

    def word_set(self, text: str) -> None:
        self.settings.append(Line(self.number, split(text, 2, 2, "set NODES 'KEY = VALUE'")))

    def word_setup(self, text: str) -> None:
        self.setup.append(Line(self.number, split(text, 2, math.inf, "setup NODE COMMAND...")))

    def word_label(self, text: str) -> None:
        self.labels.append(Line(self.number, split(text, 2, math.inf, "label PARAMETER TEXT")))

    def word_plot(self, text: str) -> None:
        parts = clauses(split(text, 3, math.inf, PLOT_USAGE), "against", "by", "where", "as")
        if len(parts.get("against", ())) != 1 or len(parts.get("by", ())) > 1:
            raise ValueError(f"write this as: {PLOT_USAGE}")
        quantity = Formula(" ".join(parts[""]))
        table = table_of(quantity)
        label = " ".join(parts.get("as", [MEASURES[table].get(quantity.text, quantity.text)]))
        self.plots.append(Plot(self.number, table, quantity, label, parts["against"][0],
                               parts["by"][0] if "by" in parts else None,
                               conditions(parts.get("where", []))))

    def word_expect(self, text: str) -> None:
        parts = clauses(split(text, 1, math.inf, "expect FORMULA [where NAME=VALUE...]"), "where")
        if not self.plots:
            raise ValueError("'expect' belongs to the 'plot' above it, and there is none")
        self.plots[-1].expectations.append(Expectation(
            self.number, Formula(" ".join(parts[""])), conditions(parts.get("where", []))))

    def swept(self, name: str) -> Parameter:
        if name not in self.parameters:
            raise ValueError(f"'{name}' is not swept; there are: {' '.join(self.parameters)}")
        return self.parameters[name]

    def check_parameters(self) -> None:
        used = {name for script in self.scripts.values() for name in script.parameters}
        for line in (*(one.line for one in self.scripts.values()), *self.settings, *self.setup):
            self.number = line.number
            used |= {self.swept(name).name for name in line.variables() - {"seed"}}
        for script in self.scripts.values():
            self.number = script.line.number
            for name in {word.partition("=")[0] for word in script.line.words[1:] if "=" in word}:
                if name in self.parameters and name in script.parameters:
                    raise ValueError(f"'{name}' is fixed here, but line "
                                     f"{self.parameters[name].line} sweeps it")
        runs = self.repeats
        for parameter in self.parameters.values():
            self.number = parameter.line
            if parameter.name not in used:
                raise ValueError(f"neither the topology nor the schedule has a parameter "
                                 f"'{parameter.name}', and no line uses ${parameter.name.upper()}")
            runs *= len(parameter.values)
            if runs > MOST_RUNS:
                raise ValueError(f"a study has at most {MOST_RUNS} runs")
        for line in self.labels:
            self.number = line.number
            self.swept(line.words[0]).label = " ".join(line.words[1:])

    def check_where(self, where: Point, keys: set[str]) -> None:
        for name in where.keys() - keys:
            if where[name] not in (values := self.swept(name).values):
                raise ValueError(f"'{name}' is never '{where[name]}'; it is: {' '.join(values)}")

    def check_numeric(self, names: set[str]) -> None:
        for name in sorted(names):
            if not self.swept(name).numbers:
                raise ValueError(f"the values of '{name}' are not numbers of one kind, "
                                 "so only 'where' can use them: "
                                 + " ".join(f"'{value}'" for value in self.swept(name).values))

    def check_plot(self, plot: Plot) -> None:
        self.number = plot.line
        keys = set(KEYS[plot.table]) - {"time_s"}
        self.check_numeric(plot.quantity.names - TAKEN)
        self.check_where(plot.where, keys)
        if self.swept(plot.against).name in (plot.by, *plot.where):
            raise ValueError(f"'{plot.against}' is the horizontal axis already")
        if plot.by and plot.by not in keys and len(self.swept(plot.by).values) > MOST_SERIES:
            raise ValueError(f"'by' draws at most {MOST_SERIES} series")
        panels = math.prod(len(parameter.values) for name, parameter in self.parameters.items()
                           if name not in (plot.against, plot.by, *plot.where))
        if panels > MOST_PANELS:
            raise ValueError(f"the other parameters make {panels} panels, and a figure has at "
                             f"most {MOST_PANELS}; choose some with 'where'")
        for expectation in plot.expectations:
            self.number = expectation.line
            self.check_numeric(expectation.formula.names)
            self.check_where(expectation.where, keys & {plot.by, KIND.get(plot.table), *plot.where})
