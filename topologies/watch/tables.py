"""What `watch` shows: tables made from two samples, whose difference gives the rates."""

import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .lab import End, Json, Lab, describe_daemon
from .logs import Line
from .sample import MOST_ROWS, Daemon, Sample
from .text import amount

PEER = re.compile(r"(?<=, peer )[0-9a-f:.]+?(?=: |$)")
LINE_DROPS = ("lost", "queue_drops", "flushed", "overruns")


class Row(NamedTuple):
    cells: tuple[str, ...]
    tone: str = ""  # "good", "warn", "bad" or "idle"
    rank: int = 0  # Where not all rows fit, the highest are shown.


@dataclass
class Table:
    """The first heading is the table's title. A heading that starts with ">" is set right."""

    headings: tuple[str, ...]
    rows: list[Row] = field(default_factory=list)
    is_cut: bool = False


def cells(*values: object) -> tuple[str, ...]:
    return tuple("-" if value is None else str(value) for value in values)


def rate(now: int, before: int | None, seconds: float) -> float | None:
    """A counter that has fallen has started again from zero."""
    if before is None or seconds <= 0:
        return None
    return (now - before if now >= before else now) / seconds


def daemon_text(daemon: Daemon) -> str:
    return "does not answer" if daemon.is_silent else describe_daemon(daemon.state)


def link_text(link: Json) -> str:
    """What is wrong with the link, if anything."""
    senders: dict[str, list[str]] = {}
    for sender in link["impairments"]:
        senders.setdefault(sender["impairment"], []).append(sender["from"])
    parts = [f"{node} unplugged" for node in link["unplugged"]]
    parts += [text if len(senders) == 1 else f"from {','.join(nodes)}: {text}"
              for text, nodes in senders.items() if text]
    return "its line has died" if link["broken"] else "; ".join(parts)


def prefixes_of(binding: Json) -> list[str]:
    ipv4 = [f"{binding['ipv4_address']}/32"] if binding["ipv4_address"] else []
    return [*binding["prefixes"], *ipv4, *(binding.get("delegated") or [])]


def path_counts(daemon: Daemon) -> dict[tuple[object, ...], tuple[Json, int, int]]:
    """For each node and tunnel: a row of `show paths`, and the packets down and up."""
    owners: dict[str, str] = {}
    for binding in daemon.tables.get("bindings", []):
        for prefix in prefixes_of(binding):
            # A prefix that nodes of several VRFs have stands for itself.
            if owners.setdefault(prefix, binding["node"]) != binding["node"]:
                owners[prefix] = prefix
    groups: dict[tuple[object, ...], list[Json]] = {}
    for path in daemon.tables.get("paths", []):
        node = owners.get(path["prefix"], path["prefix"])
        groups.setdefault((node, path["peer"], path.get("bid"), path["key_in"]), []).append(path)
    counts = {}
    for key, paths in groups.items():
        packets = [(path["packets_out"] or 0, path["packets_in"] or 0) for path in paths]
        if paths[0].get("bid"):  # Each prefix of a session repeats the counts of its bundle.
            packets = list(set(packets))
        counts[key] = paths[0], sum(down for down, _ in packets), sum(up for _, up in packets)
    return counts


class Comparison:
    def __init__(self, lab: Lab, before: Sample, now: Sample) -> None:
        self.lab, self.before, self.now = lab, before, now
        self.seconds = now.time - before.time

    def tables(self) -> list[Table]:
        return [
            Table(("RADIOS", "MAG", "STATE", ">DOWN pkt/s", ">bit/s", ">UP pkt/s", ">bit/s"),
                  list(self.radios())),
            Table(("BINDINGS", "LMA", "MAG", "STATE", ">LEFT", "PREFIXES"),
                  list(self.bindings()), self.is_cut("bindings")),
            Table(("FLOWS", "AT", "NAME", "VIA", "STATE", ">DOWN/s", ">UP/s", "SELECTOR"),
                  list(self.flows()), self.is_cut("flows")),
            Table(("PATHS", "TO", "STATE", ">RTT ms", ">DOWN/s", ">UP/s", "TUNNEL"),
                  list(self.paths()), self.is_cut("paths")),
            Table(("LINKS", ">pkt/s", ">bit/s", "IMPAIRMENTS"), list(self.links())),
            Table(("DAEMONS", "STATE", ">SESSIONS", ">PBUs", ">ENCAP/s", ">DECAP/s", ">DROPS"),
                  list(self.daemons())),
            Table(("DROPS", "REASON", ">TOTAL", ">pkt/s"), list(self.drops())),
        ]

    def is_cut(self, table: str) -> bool:
        return any(len(daemon.tables.get(table, [])) == MOST_ROWS
                   for daemon in self.now.daemons.values())

    def each_daemon(self, kind: str = "") -> Iterator[tuple[str, Daemon, Daemon]]:
        for name, daemon in self.now.daemons.items():
            if kind in ("", self.lab.nodes[name].daemon):
                yield name, self.before.daemons[name], daemon

    def port_rates(self, ends: Iterable[End], first: int) -> tuple[str, str]:
        """Frames and bits a second, from the counters at that place in `Sample.ports`."""
        def total(index: int) -> float | None:
            now, before = (sum(sample.ports[end.port][index] for end in ends
                               if end.port in sample.ports) for sample in (self.now, self.before))
            return rate(now, before, self.seconds)

        octets = total(first)
        return amount(total(first + 1)), amount(octets and octets * 8)

    def radios(self) -> Iterator[Row]:
        states = {(name, binding["link"]): binding["state"]
                  for name, _, mag in self.each_daemon("mag")
                  for binding in mag.tables.get("bindings", [])}
        for link in self.lab.links:
            if not link.is_radio:
                continue
            mag, own = self.now.links[link.name]["attached_to"], link.ends[:1]
            state = states.get((mag, link.name), "attached") if mag else "detached"
            rates = *self.port_rates(own, 2), *self.port_rates(own, 0)
            tone = {"registered": "good", "refreshing": "good", "detached": "idle"}.get(state)
            yield Row(cells(f"{own[0].node}:{own[0].interface}", mag, state, *rates),
                      tone or "warn", bool(mag) + is_busy(rates) + 2 * (not tone))

    def bindings(self) -> Iterator[Row]:
        """The LMAs' rows, and those of the MAGs that no LMA shows."""
        found: dict[tuple[str, str], list[Json]] = {}
        for name, _, lma in self.each_daemon("lma"):
            for binding in lma.tables.get("bindings", []):
                key = binding["node"], binding["mag"] or ""
                found.setdefault(key, []).append({**binding, "lma": name})
        known, is_cut = set(found), self.is_cut("bindings")
        for name, _, mag in self.each_daemon("mag"):
            for binding in mag.tables.get("bindings", []):
                may_be_unread = is_cut and binding["state"] in ("registered", "refreshing")
                if (binding["node"], name) not in known and not may_be_unread:
                    found.setdefault((binding["node"], name), []).append(
                        {**binding, "state": f"{binding['state']} (MAG)"})
        for node, gateway in sorted(found, key=lambda key: (len(key[0]), key)):
            for binding in found[node, gateway]:
                left, is_usual = binding["expires_in"], binding["state"] == "registered"
                yield Row(cells(node, binding["lma"], gateway or None, binding["state"],
                                left and f"{left}s", " ".join(prefixes_of(binding))),
                          "" if is_usual else "warn", not is_usual)

    def flows(self) -> Iterator[Row]:
        def key(flow: Json) -> tuple[object, ...]:
            return flow.get("node"), flow.get("name"), flow["selector"]

        for name, before, now in self.each_daemon():
            earlier = {key(flow): flow for flow in before.tables.get("flows", [])}
            is_lif = self.lab.nodes[name].daemon == "lif"
            counters = ("packets_in", "packets_out") if is_lif else ("packets_down", "packets_up")
            for flow in now.tables.get("flows", []):
                rates = [amount(rate(flow[counter] or 0, earlier.get(key(flow), {}).get(counter),
                                     now.time - before.time)) for counter in counters]
                via = flow.get("radio") if is_lif else ",".join(flow["via"] or [flow["action"]])
                yield Row(cells(flow.get("node") or self.lab.nodes[name].identifier, name,
                                flow.get("name"), via, flow["state"], *rates, flow["selector"]),
                          {"inactive": "idle", "moving": "warn"}.get(flow["state"], ""),
                          is_busy(rates))

    def paths(self) -> Iterator[Row]:
        for _, before, now in self.each_daemon("lma"):
            earlier, counts = path_counts(before), path_counts(now)
            for key in sorted(counts, key=lambda key: (len(str(key[0])), str(key))):
                path, *packets = counts[key]
                old = earlier[key][1:] if key in earlier else (None, None)
                rates = [amount(rate(count, old_count, now.time - before.time))
                         for count, old_count in zip(packets, old)]
                state, round_trip = path.get("state") or "up", path.get("round_trip")
                tunnel = path["encapsulation"]
                if path.get("bid"):
                    tunnel = f"BID {path['bid']} {path['technology']} {tunnel}"
                yield Row(cells(key[0], self.lab.names.get(path["peer"], path["peer"]), state,
                                round_trip and f"{round_trip * 1000:.1f}", *rates, tunnel),
                          "" if state == "up" else "bad", is_busy(rates) + 2 * (state != "up"))

    def links(self) -> Iterator[Row]:
        for link in self.lab.links:
            trouble = link_text(self.now.links[link.name])
            if trouble or not link.is_radio:
                rates = self.port_rates(link.ends, 0)
                yield Row(cells(link.name, *rates, trouble), "warn" if trouble else "",
                          is_busy(rates) + 2 * bool(trouble))

    def daemons(self) -> Iterator[Row]:
        for name, before, now in self.each_daemon():
            counters, bindings = now.counters, now.tables.get("bindings")
            rates = [amount(rate(counters[key], before.counters.get(key), now.time - before.time))
                     if key in counters else "-" for key in ("encapsulated", "decapsulated")]
            drops = sum(count for key, count in counters.items() if key.startswith("drop_"))
            sessions = None if bindings is None else str(len(bindings))
            if bindings and len(bindings) == MOST_ROWS:
                sessions = f"{MOST_ROWS}+"
            is_well = daemon_text(now) == "running"
            yield Row(cells(name, daemon_text(now), sessions,
                            counters.get("pbu_received", counters.get("pbu_sent")), *rates,
                            drops if counters else None),
                      "" if is_well else "bad",
                      bool(bindings) + is_busy(rates) + 3 * (not is_well))

    def drops(self) -> Iterator[Row]:
        def counts(sample: Sample) -> dict[tuple[str, str], int]:
            found = {(name, key): count for name, daemon in sample.daemons.items()
                     for key, count in daemon.counters.items() if key.startswith("drop_")}
            found.update({(name, f"{key} from {sender['from']}"): sender[key]
                          for name, link in sample.links.items()
                          for sender in link["impairments"] for key in LINE_DROPS})
            return found

        earlier = counts(self.before)
        for key, count in counts(self.now).items():
            if count:
                speed = rate(count, earlier.get(key), self.seconds)
                yield Row(cells(*key, count, amount(speed)), "bad" if speed else "", bool(speed))

    def events(self) -> Iterator[Line]:
        """The changes that no daemon logs."""
        for name, before, now in self.each_daemon():
            if daemon_text(now) != daemon_text(before):
                yield Line(time.time(), name, "", f"daemon: {daemon_text(now)}")
            elif now.state["pid"] != before.state["pid"]:
                yield Line(time.time(), name, "", "daemon: restarted")
        for name, link in self.now.links.items():
            if link_text(link) != link_text(self.before.links[name]):
                yield Line(time.time(), name, "", f"link: {link_text(link) or 'clear'}")


def is_busy(rates: Iterable[str]) -> bool:
    return any(text not in ("0", "-") for text in rates)


def timeline_row(line: Line, names: dict[str, str]) -> Row:
    text = PEER.sub(lambda address: names.get(address[0], address[0]), line.text)
    clock = time.strftime("%H:%M:%S", time.gmtime(line.time)) + f"{line.time % 1:.6f}"[1:5]
    tones = {"error:": "bad", "warning:": "warn", "daemon:": "warn", "link:": "warn"}
    return Row((clock if line.time else "-", line.node, text),
               tones.get(line.text.partition(" ")[0], ""))
