"""pmip-lab watch. A thread samples the lab, so that keys work while a daemon hangs."""

import curses
import locale
import math
import queue
import sys
import threading
import time
from collections import deque

from . import layout, logs
from .lab import Lab
from .layout import ScreenLine
from .sample import Sample, take_sample
from .tables import Comparison, Row, Table, timeline_row
from .text import cut, pad, printable

TIMELINE_LINES = 2000
LOG_HISTORY = 1 << 16  # bytes of each log
REST_FACTOR = 9  # Sampling takes at most a tenth of a processor, however large the lab is.
ESCAPE = "\x1b"
KEYS = "1-8 one table  0 all  arrows scroll  / filter  space pause  q quit"


class Watcher:
    """The latest tables of a lab, and its timeline."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.logs = logs.open_logs(lab, (name for name, node in lab.nodes.items() if node.daemon),
                                   LOG_HISTORY)
        self.sample = take_sample(lab)
        self.state = Comparison(lab, self.sample, self.sample).tables()
        self.events: list[logs.Line] = []
        self.timeline: deque[Row] = deque(maxlen=TIMELINE_LINES)
        self.time = time.time()

    def take(self, sample: Sample) -> None:
        comparison = Comparison(self.lab, self.sample, sample)
        self.state, self.sample, self.time = comparison.tables(), sample, time.time()
        self.events += comparison.events()

    def read_logs(self, until: float) -> bool:
        lines = list(deque(logs.merge(self.logs, until), TIMELINE_LINES))
        due = [event for event in self.events if event.time <= until]
        if due:
            self.events = [event for event in self.events if event.time > until]
            lines = sorted(lines + due, key=lambda line: line.time)
        self.timeline.extend(timeline_row(line, self.lab.names) for line in lines)
        return bool(lines)

    def tables(self) -> list[Table]:
        return [*self.state, Table(("TIMELINE", "NODE", "EVENT"), list(self.timeline))]

    def title(self) -> str:
        attached = [link["attached_to"] for link in self.sample.links.values()
                    if link["kind"] == "radio"]
        radios = f"  {sum(map(bool, attached))}/{len(attached)} radios attached" if attached else ""
        return (f"{time.strftime('%H:%M:%S', time.gmtime(self.time))} UTC  "
                f"lab {self.lab.name}: {self.lab.topology}{radios}")


def keep_sampling(lab: Lab, interval: float, samples: "queue.Queue[Sample | Exception]") -> None:
    rest = interval
    while not lab.wait_for_end(rest):
        started = time.process_time()
        try:
            samples.put(take_sample(lab))
        except Exception as error:
            # Files go as the lab goes down. Anything else is raised again in the main thread.
            if not lab.wait_for_end(2):
                samples.put(error)
            return
        rest = max(interval, REST_FACTOR * (time.process_time() - started))


class Screen:
    def __init__(self, window: "curses.window", watcher: Watcher) -> None:
        self.window, self.watcher = window, watcher
        self.encoding = locale.nl_langinfo(locale.CODESET)
        self.tables, self.title = watcher.tables(), watcher.title()
        self.chosen = 0  # the number of the one table that is shown, or 0
        self.top: float = 0  # its first row; infinity keeps to its end
        self.last_top = self.left = 0
        self.filter = ""
        self.is_typing = self.is_paused = self.is_down = False
        self.tones = {"heading": curses.A_BOLD | curses.A_UNDERLINE, "bar": curses.A_REVERSE,
                      "idle": curses.A_DIM, "bad": curses.A_BOLD}
        try:
            curses.use_default_colors()
            colours = {"good": curses.COLOR_GREEN, "warn": curses.COLOR_YELLOW,
                       "bad": curses.COLOR_RED, "heading": curses.COLOR_CYAN}
            for pair, (tone, colour) in enumerate(colours.items(), 1):
                curses.init_pair(pair, colour, -1)
                self.tones[tone] = self.tones.get(tone, 0) | curses.color_pair(pair)
            curses.curs_set(0)
        except (curses.error, ValueError):
            pass  # The terminal has no colours, or cannot hide its cursor.

    def one_table(self, height: int, columns: int) -> list[ScreenLine]:
        table = layout.matching(self.tables[self.chosen - 1], self.filter)
        last_top = max(0, len(table.rows) - (height - 1))
        top = int(max(0, min(self.top, last_top)))
        self.top = math.inf if top == last_top and self.chosen == len(self.tables) else top
        rows = table.rows[top:top + height - 1]
        self.last_top = last_top
        rows = [row._replace(cells=(*row.cells[:-1], row.cells[-1][self.left:]))
                if not table.headings[-1].startswith(">") else row for row in rows]
        place = f"{top + 1}-{top + len(rows)}/" if rows else ""
        return layout.draw_table(table, rows, columns, self.encoding, str(self.chosen),
                                 f"{place}{len(table.rows)}{'+' if table.is_cut else ''}")

    def put(self, row: int, text: str, tone: str) -> None:
        columns = self.window.getmaxyx()[1]
        try:
            self.window.addstr(row, 0, pad(printable(text, self.encoding), columns),
                               self.tones.get(tone, 0))
        except curses.error:
            pass  # The last cell was written, or the terminal has just shrunk.

    def draw(self) -> None:
        height, columns = self.window.getmaxyx()
        room = max(2, height - 2)
        if self.chosen:
            lines = self.one_table(room, columns)
        else:
            lines = layout.overview([layout.matching(table, self.filter) for table in self.tables],
                                    room, columns, self.encoding)
        self.window.erase()
        for row, line in enumerate(lines, 1):
            self.put(row, *line)
        flag = "THE LAB IS DOWN  " if self.is_down else "PAUSED  " if self.is_paused else ""
        self.put(0, flag + self.title, "bar")
        if self.is_typing:
            self.put(height - 1, f"/{self.filter}_", "bar")
        else:
            self.put(height - 1, f"/{cut(self.filter, 20)}  {KEYS}" if self.filter else KEYS, "bar")
        self.window.refresh()

    def type_filter(self, key: int | str) -> None:
        if key in (curses.KEY_BACKSPACE, "\x7f", "\b"):
            self.filter = self.filter[:-1]
        elif key in ("\n", curses.KEY_ENTER, ESCAPE):
            self.is_typing = False
            self.filter = "" if key == ESCAPE else self.filter
        elif isinstance(key, str) and key.isprintable():
            self.filter += key

    def press(self, key: int | str) -> None:
        page = max(1, self.window.getmaxyx()[0] - 3)
        steps: dict[int | str, float] = {
            curses.KEY_UP: -1, "k": -1, curses.KEY_DOWN: 1, "j": 1, curses.KEY_PPAGE: -page,
            curses.KEY_NPAGE: page, curses.KEY_HOME: -math.inf, curses.KEY_END: math.inf}
        if self.is_typing:
            self.type_filter(key)
        elif key in [str(number) for number in range(len(self.tables) + 1)]:
            self.chosen, self.left = int(key), 0
            self.top = math.inf if self.chosen == len(self.tables) else 0
        elif key in steps and self.chosen:
            self.top = min(self.top, self.last_top) + steps[key]
        elif key in (curses.KEY_LEFT, curses.KEY_RIGHT):
            self.left = max(0, self.left + (20 if key == curses.KEY_RIGHT else -20))
        elif key == "/":
            self.is_typing, self.filter = True, ""
        elif key == " ":
            self.is_paused = not self.is_paused
        elif key == ESCAPE:
            self.chosen, self.filter = 0, ""
        elif key == "\f":
            self.window.clear()

    def update(self, samples: "queue.Queue[Sample | Exception]") -> bool:
        """Returns whether there is anything new to draw."""
        has_changed = not samples.empty()
        while not samples.empty():
            sample = samples.get()
            if isinstance(sample, Exception):
                raise sample
            self.watcher.take(sample)
        if not self.is_down:
            self.is_down = self.watcher.lab.wait_for_end(0)
            until = math.inf if self.is_down else time.time() - logs.HOLD
            has_changed |= self.watcher.read_logs(until) or self.is_down
        return has_changed

    def run(self, interval: float) -> None:
        samples: queue.Queue[Sample | Exception] = queue.Queue()
        threading.Thread(target=keep_sampling, args=(self.watcher.lab, interval, samples),
                         daemon=True).start()
        curses.set_escdelay(50)
        self.window.timeout(200)
        key: int | str | None = ""
        while sys.stdin.isatty():  # It is none once the terminal has hung up.
            if self.update(samples) or key is not None:
                if not self.is_paused:
                    self.tables, self.title = self.watcher.tables(), self.watcher.title()
                self.draw()
            try:
                key = self.window.get_wch()
            except curses.error:
                key = None
                continue
            if key == "q" and not self.is_typing:
                return
            self.press(key)


def print_once(watcher: Watcher, interval: float) -> None:
    if watcher.lab.wait_for_end(interval):
        raise OSError(f"lab '{watcher.lab.name}' went down")
    watcher.take(take_sample(watcher.lab))
    watcher.read_logs(math.inf)
    lines = [printable(watcher.title())]
    tables = watcher.tables()
    for table in tables:
        rows = table.rows[-20:] if table is tables[-1] else table.rows
        if rows:
            drawn = layout.draw_table(table, rows, sys.maxsize, "utf-8",
                                      note=layout.count_note(table, len(rows)))
            lines += ["", *(line.text for line in drawn)]
    sys.stdout.buffer.write("\n".join([*lines, ""]).encode())


def has_screen() -> bool:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        return False
    try:
        curses.setupterm()
        if curses.tigetstr("cup"):
            return True
    except curses.error:
        pass
    print("pmip-lab: TERM names no terminal that can move its cursor, so this is one look only",
          file=sys.stderr)
    return False


def watch(lab: Lab, interval: float, once: bool) -> None:
    watcher = Watcher(lab)
    if once or not has_screen():
        print_once(watcher, interval)
    else:
        curses.wrapper(lambda window: Screen(window, watcher).run(interval))
