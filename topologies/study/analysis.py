"""Turns the files of one run into rows: one for each handover, stream and command.

All times in those files are seconds since 1970, from one clock.
"""

import csv
import json
import math
import re
from bisect import bisect_left
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from statistics import fmean

from .columns import MEASURES, Row

# A handover answers for the packets from this long before it begins,
BEFORE = 0.05
# until this long after its first packet, unless the node moves again sooner.
AFTER = 1.0

LOGGED_MESSAGE = re.compile(r"(\S+)Z debug: (to|from) \S+: (PBU|PBA|HI|HAck) (\S+) seq (\d+)(.*)")


@dataclass
class Message:
    time: float
    sent: bool
    kind: str
    identifier: str
    sequence: int
    details: str


@dataclass
class Packet:
    sequence: int
    sent: float
    arrived: float


def read_messages(log: Path) -> list[Message]:
    """The signalling in the log of a MAG that ran with -v."""
    with log.open(encoding="utf-8", errors="replace") as lines:
        return [Message(datetime.fromisoformat(f"{match[1]}+00:00").timestamp(), match[2] == "to",
                        match[3], match[4], int(match[5]), match[6])
                for line in lines if (match := LOGGED_MESSAGE.match(line))]


def between(times: list[float], start: float, end: float) -> int:
    return bisect_left(times, end) - bisect_left(times, start)


class Stream:
    """What a stream's receiver logged. Each list of times is sorted."""

    def __init__(self, folder: Path, report: Row, began: float) -> None:
        self.report = report
        self.packets: list[Packet] = []
        self.late: list[float] = []
        self.due: list[float] = []
        with (folder / report["log"]).open(newline="") as file:
            if report["protocol"] == "tcp":
                self.arrivals = [float(row["arrived"]) for row in csv.DictReader(file)]
                return
            copies = [Packet(int(row["sequence"]), float(row["sent"]), float(row["arrived"]))
                      for row in csv.DictReader(file)]
        # The log is in the order of delivery, which defines reordering, as in pmip-traffic.
        firsts: dict[int, Packet] = {}
        highest = -1
        for packet in copies:
            if firsts.setdefault(packet.sequence, packet) is packet and packet.sequence < highest:
                self.late.append(packet.arrived)
            highest = max(highest, packet.sequence)
        self.late.sort()
        self.packets = sorted(firsts.values(), key=lambda packet: packet.arrived)
        self.arrivals = [packet.arrived for packet in self.packets]
        self.due = self.when_due(firsts, began)

    def when_due(self, firsts: dict[int, Packet], began: float) -> list[float]:
        """Places each lost packet in time, evenly between the arrivals of its neighbours."""
        known = [(number, firsts[number].arrived) for number in sorted(firsts)] or [(-1, began)]
        (first, first_time), (last, last_time) = known[0], known[-1]
        rate, sent = self.report["rate"], self.report["sent"]
        known = [(-1, first_time - (first + 1) / rate), *known,
                 (sent, last_time + (sent - last) / rate)]
        return sorted(start + (end - start) * (number - low) / (high - low)
                      for (low, start), (high, end) in pairwise(known)
                      for number in range(low + 1, high))

    def is_running(self, time: float) -> bool:
        ends = self.arrivals[:1] + self.arrivals[-1:] + self.due[:1] + self.due[-1:]
        return bool(ends) and min(ends) <= time <= max(ends)

    def first_after(self, handover: Row, uplink: bool) -> float | None:
        """The first arrival through the new MAG."""
        first = bisect_left(self.arrivals, handover["link_up"])
        if not (uplink and self.packets):
            return self.arrivals[first] if first < len(self.arrivals) else None
        # The old MAG's last packets may still be on their way. A packet that was sent after the
        # link rose is not one of them, and up to it the longest silence is the handover's.
        silences = []
        for index in range(first, len(self.packets)):
            packet = self.packets[index]
            if packet.sent >= handover["link_down"]:
                silences.append((packet.arrived - self.arrivals[max(index - 1, 0)], packet.arrived))
            if packet.sent >= handover["link_up"]:
                return max(silences)[1]
        return None

    def longest_gap(self, start: float, end: float) -> float | None:
        """The longest silence that reaches into this time."""
        first, last = bisect_left(self.arrivals, start), bisect_left(self.arrivals, end)
        return max((later - earlier for earlier, later
                    in pairwise(self.arrivals[max(first - 1, 0):last + 1])), default=None)


def milliseconds(seconds: float | None, origin: float = 0) -> float | None:
    return None if seconds is None else round((seconds - origin) * 1000, 3)


def exchange(messages: list[Message], request: str, reply: str) -> tuple[float | None, ...]:
    """When the first request passed the MAG, and the reply to it or to a retransmission."""
    requests = [message for message in messages if message.kind == request]
    asked = {(not message.sent, message.sequence) for message in requests}
    replies = (message.time for message in messages
               if message.kind == reply and (message.sent, message.sequence) in asked)
    return requests[0].time if requests else None, next(replies, None)


def signalling_times(handover: Row, messages: list[Message], end: float) -> Row:
    """As the new MAG saw them. Deregistrations and the HI that ends forwarding do not count."""
    own = [message for message in messages
           if message.identifier == handover["identifier"]
           and handover["began"] <= message.time < end
           and not (message.kind == "PBU" and " lifetime 0s" in message.details)
           and not (message.kind == "HI" and " code 2 " in message.details)]
    times = (*exchange(own, "HI", "HAck"), *exchange(own, "PBU", "PBA"))
    return {name: milliseconds(time, handover["planned"])
            for name, time in zip(("hi_ms", "hack_ms", "pbu_ms", "pba_ms"), times)}


def traffic_measures(handover: Row, streams: list[Stream], uplink: bool,
                     start: float, limit: float) -> Row:
    """For one direction. A stream that does not come back has its loss, and no length of gap."""
    firsts: list[float] = []
    lost, reordered = [], []
    gaps: dict[str, list[float | None]] = {"udp": [], "tcp": []}
    for stream in streams:
        if (stream.report["from" if uplink else "to"] != handover["node"]
                or not stream.is_running(handover["began"])):
            continue
        first = stream.first_after(handover, uplink)
        end = limit if first is None else min(limit, first + AFTER)
        if first is not None and first < limit:
            firsts.append(first)
        gaps[stream.report["protocol"]].append(
            None if first is None else stream.longest_gap(handover["began"], end))
        if stream.report["protocol"] == "udp":
            lost.append(between(stream.due, start, end))
            reordered.append(between(stream.late, start, end))

    def longest(protocol: str) -> float | None:
        known = [gap for gap in gaps[protocol] if gap is not None]
        return milliseconds(max(known)) if known and known == gaps[protocol] else None

    measures = {"first_packet_ms": milliseconds(min(firsts, default=None), handover["planned"]),
                "lost": sum(lost) if lost else None,
                "reordered": sum(reordered) if reordered else None,
                "gap_ms": longest("udp"), "stall_ms": longest("tcp")}
    return {f"{'uplink' if uplink else 'downlink'}_{name}": measures[name] for name in measures}


def handover_rows(folder: Path, play: Row, streams: list[Stream]) -> list[Row]:
    moves: dict[str, list[Row]] = {}
    for event in play["events"]:
        if event["event"] in ("attach", "detach", "handover"):
            moves.setdefault(event["node"], []).append(event)
    logs = {mag: read_messages(folder / f"{mag}.log") for mag in
            {event["to"] for event in play["events"] if event["event"] == "handover"}}

    rows = []
    for own in moves.values():
        # The times of a node's moves divide its packets among them.
        starts = [own[0]["began"] - BEFORE] + [
            max(later["began"] - BEFORE, min(earlier["ended"], later["began"]))
            for earlier, later in pairwise(own)] + [math.inf]
        ends = [event["began"] for event in own[1:]] + [math.inf]
        for event, (start, limit), end in zip(own, pairwise(starts), ends):
            if event["event"] != "handover":
                continue
            rows.append({
                "time_s": round(event["planned"] - play["start"], 6), "node": event["node"],
                "old_mag": event["from"], "new_mag": event["to"], "handover_mode": event["mode"],
                "link_down_ms": milliseconds(event["link_down"], event["planned"]),
                "link_up_ms": milliseconds(event["link_up"], event["planned"]),
                **signalling_times(event, logs[event["to"]], end),
                **traffic_measures(event, streams, False, start, limit),
                **traffic_measures(event, streams, True, start, limit)})
    return sorted(rows, key=itemgetter("time_s"))


def longest_silence_ms(stream: Stream) -> float | None:
    """The receiver measures only between two packets, so it misses an outage at either end."""
    gap: float | None = stream.report.get("longest_gap_ms")
    if not stream.due or not stream.arrivals:
        return gap
    ends = max(stream.arrivals[0] - stream.due[0], stream.due[-1] - stream.arrivals[-1])
    return max(gap or 0, round(ends * 1000, 3))


def stream_row(stream: Stream) -> Row:
    report = stream.report
    delays = [packet.arrived - packet.sent for packet in stream.packets]
    return {"stream": report["name"], "protocol": report["protocol"],
            "sender": report["from"], "receiver": report["to"],
            **{name: report.get(name) for name in MEASURES["streams"]},
            "longest_gap_ms": longest_silence_ms(stream),
            "mean_delay_ms": milliseconds(fmean(delays)) if delays else None}


def command_row(event: Row, start: float) -> Row:
    words = event["text"].split()[2:]
    return {"time_s": round(event["planned"] - start, 6), "node": event["node"],
            "command": " ".join(words[:2 if words[0] in ("flow", "show") else 1]),
            "command_line": " ".join(words),
            "command_ms": milliseconds(event["ended"], event["began"])}


def lateness(event: Row) -> float:
    """By how much the event began late, its link fell late, or its gap was too long."""
    delays = [event["began"] - event["planned"]]
    if event["event"] == "handover":
        delays.append(event["link_up"] - event["link_down"] - event["gap"])
        # Without a lead, a fast handover's link stays up until the MAG has answered.
        if event["mode"] == "plain" or "lead" in event:
            delays.append(event["link_down"] - event["planned"] - event.get("lead", 0))
    return float(max(delays))


def analyse(folder: Path) -> Row:
    """FOLDER has what `pmip-lab play --output` and `pmip-lab down --keep` wrote."""
    play = json.loads((folder / "play.json").read_bytes())
    began = {event["stream"]: event["began"] for event in play["events"] if "stream" in event}
    streams = [Stream(folder, report, began.get(report["name"], play["start"]))
               for report in play["streams"]]
    return {"late_ms": milliseconds(max(map(lateness, play["events"]), default=None)),
            "handovers": handover_rows(folder, play, streams),
            "streams": [stream_row(stream) for stream in streams],
            "commands": [command_row(event, play["start"])
                         for event in play["events"] if event["event"] == "ctl"]}
