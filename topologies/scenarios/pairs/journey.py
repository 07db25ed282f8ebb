"""What each row does: the flows move to the other radio, the node moves, and then both move back.

mn1 has wlan0 at mag1 and wwan0 at mag3. So when wlan0 moves to mag2, its session carries its own
prefixes, any that are shared or delegated, and the flows of wwan0's prefixes.
"""

import ipaddress
import json
import socket
from dataclasses import dataclass
from typing import Any

import agreement
from covering import Row
from features import keeps_order
from running_lab import Failure, Lab, eventually
from streams import Excuse, Stream, Traffic

WLAN, WWAN, SECOND_NODE = "mn1-wlan0", "mn1-wwan0", "mn2-wlan0"
TECHNOLOGIES = {WLAN: "802.11", WWAN: "e-utran"}
CN = {6: "2001:db8:c::2", 4: "203.0.113.2"}
FAMILIES = {6: socket.AF_INET6, 4: socket.AF_INET}
FIRST_PORT = 20000
# Each stream sends at least this many packets while the node is off the air, and after each step.
PACKETS = 5

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


@dataclass
class Conversation:
    """A stream each way between cn and one address. If it is a flow, the LMA has a rule for it."""

    host: str
    prefix: str
    address: Address
    port: int
    is_flow: bool
    down: Stream
    up: Stream


def radio_of(link: str) -> str:
    """As pmip-lab names it."""
    return link.replace("-", ":")


class Journey:
    def __init__(self, lab: Lab, row: Row, traffic: Traffic) -> None:
        self.lab, self.row, self.traffic = lab, row, traffic
        self.places = {WLAN: "mag1", WWAN: "mag3"}
        if row["lmas"] == "2":
            self.places[SECOND_NODE] = "mag1"
        self.conversations: list[Conversation] = []
        self.granted: dict[str, Any] = {}
        self.step = "the attachment"

    def run(self) -> None:
        self.attach()
        self.start_streams()
        self.step = "the first move of the flows"
        self.move_flows("add")
        self.step = "the handover"
        self.hand_over("mag2")
        self.step = "the second move of the flows"
        self.move_flows("move")
        self.step = "the return"
        self.hand_over("mag1")
        self.step = "the comparison of the daemons"
        self.await_agreement()
        eventually(lambda: agreement.path_faults(self.lab, self.row))
        if faults := agreement.feature_faults(self.lab, self.row):
            raise Failure("\n".join(faults))

    # --- Setting out ---

    def attach(self) -> None:
        # wlan0 is served first, so shared prefixes prefer it, and DHCP gives the node its address.
        for link, mag in self.places.items():
            self.lab.run("attach", radio_of(link), mag)
            eventually(lambda: [] if link in agreement.sessions(self.lab, self.row)
                       else [f"{link} has no binding"])
            self.lab.pause_dhcp_clients()
        self.await_agreement()
        self.granted = agreement.sessions(self.lab, self.row)
        self.check_grants()

    def check_grants(self) -> None:
        """Whether the sessions have what the row's family, prefix model and delegation mean."""
        own, shared = self.row["prefixes"] != "shared", self.row["prefixes"] != "different"
        six, four = self.row["family"] != "ipv4", self.row["family"] != "ipv6"
        first, second = (set(agreement.homes_of(self.granted[link])) for link in (WLAN, WWAN))
        found = len(first), len(second), len(first & second), len(self.granted[WLAN]["delegated"])
        each = six * (own + shared) + four
        if found != (each, each, shared * (six + four),
                     (six + four) * (self.row["delegation"] != "none")):
            raise Failure(f"the sessions have the wrong prefixes: {self.granted}")

    def await_agreement(self) -> None:
        eventually(lambda: agreement.binding_faults(self.lab, self.row, self.places))

    def own_address(self, node: str, prefix: str) -> Address:
        """Waits until the node has formed or leased a usable address in the prefix."""
        found: list[Address] = []

        def look() -> list[str]:
            listing = self.lab.run("exec", node, "ip", "-json", "address", "show", "to", prefix,
                                   "-tentative")
            found.extend(ipaddress.ip_address(entry["local"]) for interface in json.loads(listing)
                         for entry in interface["addr_info"] if entry)
            return [] if found else [f"{node} has no address in {prefix}"]

        eventually(look)
        return found[0]

    def add_address(self, node: str, interface: str, address: Address) -> None:
        self.lab.run("exec", node, "ip", "address", "replace", str(address), "dev", interface,
                     *(["nodad"] if address.version == 6 else []))

    def add_conversations(self, host: str, prefix: str, address: Address, link: str) -> None:
        """One that no rule matches and, unless the node has only one radio, a flow."""
        for is_flow in (False, True) if link != SECOND_NODE else (False,):
            name = f"the flow of {address}" if is_flow else str(address)
            self.conversations.append(Conversation(
                host, prefix, address, FIRST_PORT + len(self.conversations), is_flow,
                Stream(f"{name}, downlink", False, link), Stream(f"{name}, uplink", True, link)))

    def plan_conversations(self) -> None:
        for link in self.places:
            node = link.partition("-")[0]
            for prefix in agreement.homes_of(self.granted[link]):
                if any(one.prefix == prefix for one in self.conversations):
                    continue
                # The node's DHCP client takes only one of its radios' addresses.
                if link == WWAN and "." in prefix:
                    self.add_address(node, "lif0", ipaddress.ip_network(prefix)[0])
                self.add_conversations(node, prefix, self.own_address(node, prefix), link)
            for prefix in self.granted[link]["delegated"]:
                address = ipaddress.ip_network(prefix)[2]
                self.add_address("lfn", "lan", address)
                self.add_conversations("lfn", prefix, address, link)

    def bind(self, host: str, ends: list[tuple[Address, int]]) -> dict[int, socket.socket]:
        sockets = self.lab.sockets(host, [(FAMILIES[address.version], socket.SOCK_DGRAM)
                                          for address, _ in ends])
        for one, (address, port) in zip(sockets, ends):
            one.bind((str(address), port))
        return {port: one for one, (_, port) in zip(sockets, ends)}

    def start_streams(self) -> None:
        self.plan_conversations()
        for mag in agreement.MAGS:
            taps = self.lab.sockets(mag, [(socket.AF_PACKET, socket.SOCK_RAW)] * len(self.places))
            for tap, link in zip(taps, self.places):
                self.traffic.watch(tap, link)
        far = self.bind("cn", [(ipaddress.ip_address(CN[one.address.version]), one.port)
                               for one in self.conversations])
        near = {}
        for host in {one.host for one in self.conversations}:
            near.update(self.bind(host, [(one.address, one.port) for one in self.conversations
                                         if one.host == host]))
        # The downlink comes first, as it shows the logical interface which radio the uplink takes.
        for one in self.conversations:
            self.traffic.start(one.down, far[one.port], near[one.port])
        self.await_delivery(self.traffic.counts())
        for one in self.conversations:
            self.traffic.start(one.up, near[one.port], far[one.port])
        self.judge([0] * len(self.traffic.streams), self.traffic.streams)

    # --- Judging ---

    def await_packets(self) -> list[int]:
        """Waits until every stream has sent some more, and returns how many each has sent."""
        counts = self.traffic.counts()
        eventually(lambda: self.traffic.faults(
            lambda stream, count: [f"{stream.name} stands still"] * (stream.sent < count + PACKETS),
            counts))
        return self.traffic.counts()

    def await_delivery(self, counts: list[int]) -> list[int]:
        """Waits until every stream has delivered a packet by the right link, from its count on.
        Returns the number of each stream's first."""
        eventually(lambda: self.traffic.faults(
            lambda stream, count: [f"{stream.name}: nothing arrives by {stream.link}"]
            * (stream.first_delivered(count) is None), counts))
        with self.traffic.lock:
            return [stream.first_delivered(count) or 0
                    for stream, count in zip(self.traffic.streams, counts)]

    def judge(self, start: list[int], steady: list[Stream]) -> None:
        """Every packet that is owed so far arrives, once and in order. Those of the `steady`
        streams have kept to their radio since `start`."""
        end = self.await_packets()
        eventually(lambda: self.traffic.faults(
            lambda stream, count: stream.fault("lost", stream.lost(count)), end))
        faults = self.traffic.faults(
            lambda stream, first: stream.fault("duplicated", stream.duplicated())
            + stream.fault("reordered", stream.reordered() if keeps_order(self.row) else [])
            + stream.fault(f"not on {stream.link}", stream.strayed(range(first, stream.sent))
                           if any(stream is one for one in steady) else []), start)
        if faults:
            raise Failure("\n".join(faults))

    # --- Moving ---

    def move_flows(self, command: str) -> None:
        """Each flow goes to the other radio. No packet of any stream may be lost."""
        start = self.traffic.counts()
        for one in self.conversations:
            if one.is_flow:
                one.down.link = one.up.link = WWAN if one.down.link == WLAN else WLAN
                selector = (f"{'ipv4' * (one.address.version == 4)} udp dst {one.prefix} "
                            f"dport {one.port} via").split() if command == "add" else []
                self.lab.ctl("lma", "flow", command, "mn1@example.org", f"port{one.port}",
                             *selector, TECHNOLOGIES[one.down.link])
        self.await_delivery(self.traffic.counts())
        self.judge(start, [stream for one in self.conversations if not one.is_flow
                           for stream in (one.down, one.up)])

    def await_departure(self, link: str, mag: str) -> None:
        eventually(lambda: [f"{mag} still serves {link}"
                            for binding in self.lab.show(mag, "bindings")
                            if agreement.LINKS[binding["link_layer"]] == link
                            and binding["state"] in ("registered", "refreshing")])

    def links_for(self, address: Address, sessions: dict[str, Any]) -> frozenset[str]:
        """The radio links whose session lets the node send from this address."""
        return frozenset(
            link for link, binding in sessions.items()
            for prefix in agreement.homes_of(binding) + binding["delegated"] + binding["off_link"]
            if address in ipaddress.ip_network(prefix))

    def hand_over(self, new_mag: str) -> None:
        """The steps of `pmip-lab handover`, with a gap that lasts until the old MAG has noticed."""
        mode, old_mag = self.row["mode"], self.places[WLAN]
        moving = [link for link in self.places if link != WWAN]
        before = agreement.sessions(self.lab, self.row)
        start = self.traffic.counts()
        self.judge(start, self.traffic.streams)
        for link in moving:
            if mode == "predictive":
                self.lab.ctl(old_mag, "handover", before[link]["link_layer"], new_mag)
            self.lab.run("detach", radio_of(link))
        for link in moving:
            self.await_departure(link, old_mag)
        noticed = self.traffic.counts()
        arriving = self.await_packets()
        for link in moving:
            if mode == "reactive":
                self.lab.ctl(new_mag, "attach", before[link]["node"], link, "--from", old_mag)
            self.lab.run("attach", radio_of(link), new_mag)
            self.places[link] = new_mag
        self.await_agreement()
        served = self.await_delivery(arriving)
        settled = self.traffic.counts()

        steady = []
        for index, stream in enumerate(self.traffic.streams):
            if stream.link not in moving or (mode == "predictive" and not stream.uplink):
                steady.append(stream)
                continue
            if mode == "plain":
                stream.excuses.append(Excuse(range(start[index], served[index])))
            if mode == "reactive" and not stream.uplink:
                stream.excuses.append(Excuse(range(start[index], noticed[index])))
            # The node may drop packets itself, or try a radio whose MAG must refuse their source.
            if stream.uplink:
                address = next(one.address for one in self.conversations if one.up is stream)
                stream.excuses.append(Excuse(range(start[index], settled[index]),
                                             but_on=self.links_for(address, before)))
        self.judge(start, steady)
        for link, binding in agreement.sessions(self.lab, self.row).items():
            for key in ("prefixes", "ipv4_address", "delegated"):
                if binding[key] != before[link][key]:
                    raise Failure(f"{link} had {before[link][key]}, and now has {binding[key]}")
