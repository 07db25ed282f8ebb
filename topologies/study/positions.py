"""Turns access points and the nodes' ways into a schedule's moves. See docs/schedules.md.

A file of positions is a schedule with four more words. Its lines keep their numbers in the output,
and the moves follow them.
"""

import csv
import math
import random
import re
import shlex
import sys
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

MOST_BYTES = 16 << 20
MOST_POINTS = 200_000
MOST_PAIRS = 5_000_000  # of a point and an access point
DAY = 86_400_000  # times are in milliseconds
FOREVER = 2 * DAY
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
UNITS = {"us": 0.001, "ms": 1, "s": 1000, "": 1000, "min": 60_000, "h": 3_600_000}


class Refusal(Exception):
    pass


class Point(NamedTuple):
    time: float
    x: float
    y: float


class AccessPoint(NamedTuple):
    mag: str
    x: float
    y: float
    range: float


class Visit(NamedTuple):
    """A span of time in which a node is in range of an access point."""
    start: int
    end: int
    access_point: AccessPoint


class Policy(NamedTuple):
    mode: str = "plain"
    gap: int = 0
    lead: int = 100


# A node goes straight from point to point. It stands at the first before, and at the last after.
Way = list[Point]


def position_at(way: Way, time: float) -> tuple[float, float]:
    index = bisect_right(way, time, key=lambda point: point.time)
    before, after = way[max(index - 1, 0)], way[min(index, len(way) - 1)]
    share = 0 if before is after else (time - before.time) / (after.time - before.time)
    return before.x + share * (after.x - before.x), before.y + share * (after.y - before.y)


def part_in_range(start: Point, end: Point, cell: AccessPoint) -> tuple[int, int] | None:
    """When one leg is inside the circle: between the roots of |start + share * step|² = range²."""
    x, y, step_x, step_y = start.x - cell.x, start.y - cell.y, end.x - start.x, end.y - start.y
    square, half_linear = step_x ** 2 + step_y ** 2, x * step_x + y * step_y
    constant = x ** 2 + y ** 2 - cell.range ** 2
    discriminant = half_linear ** 2 - square * constant
    if square == 0:
        first, last = (0.0, 1.0) if constant <= 0 else (1.0, 0.0)
    elif discriminant < 0:
        return None
    else:
        first = max((-half_linear - math.sqrt(discriminant)) / square, 0)
        last = min((-half_linear + math.sqrt(discriminant)) / square, 1)
    if first > last:
        return None
    duration = end.time - start.time
    return round(start.time + first * duration), round(start.time + last * duration)


def visits_of(way: Way, cell: AccessPoint) -> list[Visit]:
    points = [way[0]._replace(time=0), *way, way[-1]._replace(time=FOREVER)]
    visits: list[Visit] = []
    for start, end in zip(points, points[1:]):
        if part := part_in_range(start, end, cell):
            continues = visits and part[0] <= visits[-1].end
            visits.append(Visit(visits.pop().start if continues else part[0], part[1], cell))
    return [visit for visit in visits if visit.start < visit.end]


def moves_of(node: str, way: Way, cells: list[AccessPoint], policy: Policy,
             end: int) -> Iterator[tuple[int | None, str]]:
    """A node stays with its access point up to the edge. A time of None stands for `setup`."""
    coming = sorted((visit for cell in cells for visit in visits_of(way, cell)), reverse=True)
    begun: list[Visit] = []

    def nearest(since: int, until: int) -> Visit | None:
        while coming and coming[-1].start <= since:
            begun.append(coming.pop())
        begun[:] = [visit for visit in begun if visit.end > since]
        here = position_at(way, since)
        lasting = [visit for visit in begun if visit.end > until]
        lasting.sort(key=lambda visit: math.dist(here, visit.access_point[1:3]))
        return lasting[0] if lasting else None

    present, arrived = nearest(0, 0), 0
    yield None, f"attach {node} {present.access_point.mag}" if present else f"detach {node}"
    while present or coming:
        edge = present.end if present else coming[-1].start
        gap = policy.gap if present else 0
        if edge + gap >= end:
            return
        following = nearest(edge, edge + gap)
        if not following:
            yield edge, f"detach {node}"
        elif not present:
            yield edge, f"attach {node} {following.access_point.mag}"
        else:
            lead = min(policy.lead, edge - arrived) if policy.mode == "predictive" else 0
            yield edge - lead, (f"handover {node} {following.access_point.mag} "
                                f"--mode {policy.mode} --gap {gap}ms"
                                + (f" --lead {lead}ms" if policy.mode == "predictive" else ""))
        present, arrived = following, edge + gap


class Waypoints(NamedTuple):
    width: float
    height: float
    speeds: tuple[float, float]
    pause: float
    seed: int

    def way(self, node: str, end: int) -> Iterator[Point]:
        """Each node draws from a series of its own, so adding a node changes no other's way."""
        draw = random.Random(f"{self.seed} {node}").random
        here = Point(0, self.width * draw(), self.height * draw())
        yield here
        while here.time < end:
            x, y = self.width * draw(), self.height * draw()
            speed = self.speeds[0] + (self.speeds[1] - self.speeds[0]) * draw()
            here = Point(here.time + 1000 * math.dist((x, y), here[1:]) / speed, x, y)
            yield here
            if self.pause:
                here = here._replace(time=here.time + self.pause)
                yield here


def read_time(text: str) -> float:
    match = re.fullmatch(f"({NUMBER})({'|'.join(UNITS)})", text)
    if not match or float(match[1]) * UNITS[match[2]] > DAY:
        raise Refusal(f"{text!r} is not a time such as 100ms or 1.5s, up to 24h")
    return float(match[1]) * UNITS[match[2]]


def read_number(text: str, what: str, least: float = -1e9) -> float:
    if not re.fullmatch(f"[-+]?{NUMBER}", text) or not least <= float(text) <= 1e9:
        raise Refusal(f"{what} is a number from {least:g} to 1e+09, not {text!r}")
    return float(text)


def read_name(text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9-]*(:[a-z][a-z0-9-]*)?", text):
        raise Refusal(f"{text!r} is not the name of a node")
    return text


def read_lines(path: str, text: bytes | None = None) -> list[str]:
    try:
        if text is None:
            with open(path, "rb") as file:
                text = file.read(MOST_BYTES + 1)
        if len(text) > MOST_BYTES:
            raise Refusal(f"{path} has more than {MOST_BYTES >> 20} MiB")
        return re.split(r"\r\n|\r|\n", text.decode("utf-8-sig").rstrip("\r\n"))
    except OSError as error:
        raise Refusal(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object[:error.start].count(b"\n") + 1
        raise Refusal(f"{path}:{line}: this is not UTF-8") from None


def read_trace(path: str) -> dict[str, Way]:
    ways: dict[str, Way] = {}
    heading: list[str] = []
    for number, line in enumerate(read_lines(path), 1):
        # A spreadsheet's error, such as #N/A or #DIV/0!, begins no comment.
        if not line.strip(" \t,;") or re.match(r"\s*#(?!N/A|[A-Z/0]+[!?])", line):
            continue
        if not heading:
            separator = max(",;\t", key=line.count)
        try:
            reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
            cells = [cell.strip() for cell in next(reader)]
            if not heading:
                heading = [cell.lower() for cell in cells]
                if any(heading.count(name) != 1 for name in ("time", "node", "x", "y")):
                    raise Refusal("the first line names the columns time, node, x and y, once each")
                continue
            if len(cells) != len(heading):
                raise Refusal(f"expected {len(heading)} cells, not {len(cells)}")
            row = dict(zip(heading, cells))
            way = ways.setdefault(read_name(row["node"]), [])
            way.append(Point(read_time(row["time"]), read_number(row["x"], "x"),
                             read_number(row["y"], "y")))
            if len(way) > 1 and way[-1].time <= way[-2].time:
                raise Refusal(f"{row['time']} is not after the last time of {row['node']}")
        except (Refusal, csv.Error) as error:
            raise Refusal(f"{path}:{number}: {error}") from None
    if not ways:
        raise Refusal(f"{path} has no row of values")
    return ways


def split_words(line: str, parameters: dict[str, str]) -> list[str]:
    """By the rules of a schedule: see play/words.h."""
    def expand(match: re.Match[str]) -> str:
        name = (match[1] or match[2] or "").lower()
        if not name:
            raise Refusal("a parameter is used in capitals, as in $GAP or ${GAP}")
        if name not in parameters:
            raise Refusal(f"no line above says 'parameter {name} DEFAULT'")
        return parameters[name]

    def unquote(match: re.Match[str]) -> str:
        if match[0] in ("'", '"'):
            raise Refusal(f"a {match[0]} is not closed")
        if match[0].startswith("'"):
            return match[0][1:-1]
        return re.sub(r"\$(?:\{([A-Z0-9_]+)\}|([A-Z0-9_]*))", expand, match[0].strip('"'))

    part = r"""'[^']*'|"[^"]*"|[^ \t'"]+|['"]"""
    words = []
    for word in re.findall(f"(?:{part})+", line):
        if word.startswith("#"):
            break
        words.append(re.sub(part, unquote, word))
    return words


def take_options(words: list[str], **options: str) -> dict[str, str]:
    """Removes the options from the words. The keywords name them, and give their defaults."""
    rest, words[:] = iter(words[:]), []
    for word in rest:
        name, equals, value = word.partition("=")
        if not word.startswith("--"):
            words.append(word)
        elif name[2:] in options:
            options[name[2:]] = value if equals else next(rest, "")
        else:
            raise Refusal(f"there is no option {name!r}, only --{', --'.join(options)}")
    return options


@dataclass
class Plan:
    """What a file of positions says."""
    folder: Path
    assignments: dict[str, str]
    parameters: dict[str, str] = field(default_factory=dict)
    cells: list[AccessPoint] = field(default_factory=list)
    nodes: dict[str, Way | Waypoints] = field(default_factory=dict)
    policy: Policy | None = None
    last_time: float = 0
    end: int = DAY + 1

    def add_node(self, name: str, way: Way | Waypoints) -> None:
        if name in self.nodes:
            raise Refusal(f"{name} has its way already")
        self.nodes[name] = way

    def read_access_point(self, words: list[str]) -> None:
        if len(words) != 4:
            raise Refusal("usage: access-point MAG X Y RANGE")
        if any(cell.mag == words[0] for cell in self.cells):
            raise Refusal(f"{words[0]} has its access point already")
        self.cells.append(AccessPoint(read_name(words[0]), read_number(words[1], "X"),
                                      read_number(words[2], "Y"),
                                      read_number(words[3], "the range", 0.001)))

    def read_follow(self, words: list[str]) -> None:
        if len(words) != 1:
            raise Refusal("usage: follow FILE")
        for name, way in read_trace(str(self.folder / words[0])).items():
            self.add_node(name, way)

    def read_waypoints(self, words: list[str]) -> None:
        options = take_options(words, area="", speed="1.4", pause="0", seed="0")
        if not words or options["area"].count("x") != 1:
            raise Refusal("usage: waypoints MOBILE... --area WIDTHxHEIGHT [--speed LEAST..MOST] "
                          "[--pause TIME] [--seed N]")
        if not re.fullmatch("[0-9]{1,20}", options["seed"]):
            raise Refusal(f"--seed is a whole number, not {options['seed']!r}")
        width, height = (read_number(side, "a side", 0) for side in options["area"].split("x"))
        speeds = [read_number(speed, "a speed", 0.001) for speed in options["speed"].split("..", 1)]
        if width + height < 0.001:
            raise Refusal("the area is a single point")
        for name in words:
            self.add_node(read_name(name), Waypoints(
                width, height, (min(speeds), max(speeds)), read_time(options["pause"]),
                int(options["seed"])))

    def read_handovers(self, words: list[str]) -> None:
        options = take_options(words, mode="plain", gap="0", lead="100ms")
        if words or self.policy:
            raise Refusal("usage, once: handovers [--mode MODE] [--gap TIME] [--lead TIME]")
        if options["mode"] not in ("plain", "predictive", "reactive"):
            raise Refusal(f"unknown mode {options['mode']!r}; use plain, predictive or reactive")
        self.policy = Policy(options["mode"], round(read_time(options["gap"])),
                             round(read_time(options["lead"])))

    def read_line(self, line: str) -> str:
        """Returns the line as the schedule has it."""
        own_words: dict[str, Callable[[list[str]], None]] = {
            "access-point": self.read_access_point, "follow": self.read_follow,
            "waypoints": self.read_waypoints, "handovers": self.read_handovers}
        first, *words = split_words(line, self.parameters) or ["setup"]
        if first in own_words:
            own_words[first](words)
            return f"# {line}"
        if first == "parameter":
            if len(words) != 2:
                raise Refusal("usage: parameter NAME DEFAULT")
            value = self.parameters[words[0]] = self.assignments.get(words[0], words[1])
            if not value.isprintable():
                raise Refusal(f"the value of {words[0]} holds an invisible character")
            return f"parameter {words[0]} {shlex.quote(value)}"
        if first != "setup":
            if first[:1].isalpha():
                raise Refusal(f"{first!r} is none of {', '.join(own_words)}, parameter and setup")
            relative = first.startswith("+")
            self.last_time = read_time(first[relative:]) + (self.last_time if relative else 0)
            if words == ["end"]:
                self.end = min(self.end, math.floor(self.last_time))
        return line

    def ways(self) -> Iterator[tuple[str, Way]]:
        room = min(MOST_POINTS, MOST_PAIRS // len(self.cells))
        left = room
        for name, source in self.nodes.items():
            if isinstance(source, Waypoints) and self.end > DAY:
                raise Refusal("random waypoints need a line such as '60s end'")
            points = source.way(name, self.end) if isinstance(source, Waypoints) else source
            way = [point for _, point in zip(range(left + 1), points)]
            left -= len(way)
            if left < 0:
                raise Refusal(f"with these access points, the ways may have {room} points in all")
            yield name, way

    def moves(self) -> list[str]:
        if unknown := sorted(self.assignments.keys() - self.parameters.keys()):
            raise Refusal(f"there is no parameter {unknown[0]!r}")
        if not self.cells or not self.nodes:
            raise Refusal("it needs an access-point, and a line with follow or waypoints")
        moves = [move for name, way in self.ways()
                 for move in moves_of(name, way, self.cells, self.policy or Policy(), self.end)]
        moves.sort(key=lambda move: -1 if move[0] is None else move[0])
        return [f"{'setup' if time is None else f'{time / 1000:.3f}s':<9} {command}"
                for time, command in moves]


def make_schedule(path: str, lines: list[str], assignments: dict[str, str]) -> list[str]:
    plan, schedule = Plan(Path(path).parent, assignments), []
    for number, line in enumerate(lines, 1):
        try:
            if "\0" in line:
                raise Refusal("this is not text")
            schedule.append(plan.read_line(line))
        except Refusal as error:
            raise Refusal(f"{path}:{number}: {error}") from None
    try:
        return [*schedule, "", *plan.moves()]
    except Refusal as error:
        raise Refusal(f"{path}: {error}") from None


def main(path: str, *assignments: str) -> int:
    try:
        lines = read_lines(path, sys.stdin.buffer.read(MOST_BYTES + 1) if path == "-" else None)
        print(*make_schedule(path, lines, dict(one.split("=", 1) for one in assignments)), sep="\n")
    except Refusal as error:
        text = "".join(one if one.isprintable() else ascii(one)[1:-1] for one in str(error))
        print(f"pmip-lab: {text}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
