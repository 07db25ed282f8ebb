"""The daemons' logs, one after another or merged in time order."""

import heapq
import math
import os
import re
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from .lab import Lab
from .text import printable

STAMP = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z) ", re.ASCII)
STAMP_WIDTH = 27
CHUNK = 1 << 16  # A longer line is split.
# A new line waits this many seconds, in case another daemon is about to write an earlier one.
HOLD = 0.25


class Line(NamedTuple):
    time: float
    node: str
    stamp: str  # empty if the program wrote none
    text: str


class Log:
    """One node's log. A line without a time counts as written when it is seen to arrive, or else
    with the line before it."""

    def __init__(self, node: str, path: str, last_bytes: int | None = None) -> None:
        self.node = node
        self.file = open(path, "rb", buffering=0)
        self.first_size = os.fstat(self.file.fileno()).st_size
        self.partial = b""
        self.lines: deque[Line] = deque()
        self.time = self.read_at = 0.0
        if last_bytes is not None and self.first_size > last_bytes:
            self.file.seek(self.first_size - last_bytes)
            self.file.readline(CHUNK)

    def add(self, raw: bytes, is_new: bool) -> None:
        text = printable(raw.decode("utf-8", "surrogateescape").removesuffix("\r").expandtabs())
        match = STAMP.match(text)
        stamp = match[1] if match else ""
        try:
            self.time = datetime.fromisoformat(stamp.replace("Z", "+00:00")).timestamp()
            text = text[STAMP_WIDTH + 1:]
        except ValueError:
            stamp = ""
            self.time = self.read_at if is_new else self.time
        self.lines.append(Line(self.time, self.node, stamp, text))

    def read(self) -> bool:
        if os.fstat(self.file.fileno()).st_size < self.file.tell():  # It was truncated.
            self.first_size = self.file.seek(0)
        is_new = self.file.tell() >= self.first_size
        chunk = self.file.read(CHUNK)
        self.read_at = time.time()
        *lines, self.partial = (self.partial + chunk).split(b"\n")
        if len(self.partial) >= CHUNK:
            lines.append(self.partial)
            self.partial = b""
        for raw in lines:
            self.add(raw, is_new)
        return bool(chunk)

    def take(self, until: float) -> Iterator[Line]:
        """The lines up to that time, of those that are in the file now. With no limit, also a last
        line that lacks its line break."""
        size = os.fstat(self.file.fileno()).st_size
        while self.lines or (self.file.tell() != size and self.read()):
            size = max(size, self.file.tell())
            while self.lines:
                # A step of the clock must not hold a line back for long.
                if until < min(self.lines[0].time, self.read_at) <= time.time():
                    return
                yield self.lines.popleft()
        if until == math.inf and self.partial:
            self.add(self.partial, is_new=False)
            self.partial = b""
            yield self.lines.pop()


def open_logs(lab: Lab, nodes: Iterable[str], last_bytes: int | None = None) -> list[Log]:
    return [Log(node, f"{lab.folder}/nodes/{node}/log", last_bytes) for node in nodes]


def merge(logs: list[Log], until: float) -> Iterable[Line]:
    return heapq.merge(*(log.take(until) for log in logs), key=lambda line: line.time)


def write(lines: Iterable[Line], node_width: int = 0) -> None:
    """With a width, each line has a column for its node."""
    for _, node, stamp, text in lines:
        if node_width:
            text = f"{stamp:{STAMP_WIDTH}} {node:{node_width}} {text}"
        elif stamp:
            text = f"{stamp} {text}"
        sys.stdout.buffer.write(text.encode() + b"\n")
    sys.stdout.buffer.flush()


def show_each(lab: Lab, nodes: list[str]) -> None:
    """Several logs get the headers that tail(1) gives them."""
    for index, log in enumerate(open_logs(lab, nodes)):
        if len(nodes) > 1:
            sys.stdout.buffer.write(b"\n" * (index > 0) + f"==> {log.node}/log <==\n".encode())
        write(log.take(math.inf))


def show_merged(lab: Lab, nodes: list[str], follow: bool) -> None:
    logs = open_logs(lab, dict.fromkeys(nodes))
    node_width = max(map(len, nodes)) if len(logs) > 1 else 0
    while follow:
        write(merge(logs, time.time() - HOLD), node_width)
        follow = not lab.wait_for_end(0.1)
    write(merge(logs, math.inf), node_width)
