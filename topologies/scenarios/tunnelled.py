"""Says in which ways a capture's test traffic is tunnelled, a line for each way.

tunnelled.py SECONDS-SINCE-1970 <PCAPNG

Written from RFC 2784, 2890, 5844 and 5845, because stock tshark knows no TLV header. Of
pmip-traffic's packets since that time it prints the headers, and for whose session the receiver
has announced the GRE key to the sender. Of probe.py's it prints ECN and outer fragmentation.
"""

import socket
import struct
import sys
from collections.abc import Iterator

IPV4, UDP, IPV6, FRAGMENT, GRE, ESP, MOBILITY = 4, 17, 41, 44, 47, 50, 135
SIGNALLING_PORT, DATA_PORT, STREAM_PORT, PROBE_PORT = 5436, 5437, 9000, 9100
BY_ETHERTYPE = {0x0800: IPV4, 0x86DD: IPV6}
BY_VERSION = {4: IPV4, 6: IPV6}
OPTIONS_OFFSET = {5: 12, 6: 12, 14: 10, 15: 10}  # in PBU, PBA, HI and HAck
OPTION_IDENTIFIER, OPTION_GRE_KEY = 8, 33
GRE_HAS_KEY = 0x2000
ECN = ["not-ect", "ect1", "ect0", "ce"]

# By the one who is to send the key, its receiver, and the key.
announced: dict[tuple[str, str, bytes], set[str]] = {}


def number(data: bytes) -> int:
    return int.from_bytes(data, "big")


class Packet:
    """An IP packet. A later fragment has no protocol."""

    def __init__(self, kind: int, data: bytes) -> None:
        if BY_VERSION.get(data[0] >> 4) != kind:
            raise ValueError(f"IP version {data[0] >> 4} is announced as protocol {kind}")
        self.protocol: int | None
        if kind == IPV4:
            self.name, family, addresses = "ipv4", socket.AF_INET, (data[12:16], data[16:20])
            self.ecn, self.protocol = ECN[data[1] & 3], data[9]
            self.payload = data[(data[0] & 15) * 4:number(data[2:4])]
            self.continues, offset = bool(data[6] & 0x20), number(data[6:8]) & 0x1FFF
        else:
            self.name, family, addresses = "ipv6", socket.AF_INET6, (data[8:24], data[24:40])
            self.ecn, self.protocol, self.payload = ECN[data[1] >> 4 & 3], data[6], data[40:]
            self.continues, offset = False, 0
            if self.protocol == FRAGMENT:
                self.protocol, self.payload = data[40], data[48:]
                self.continues, offset = bool(data[43] & 1), number(data[42:44]) >> 3
        self.source, self.destination = (socket.inet_ntop(family, one) for one in addresses)
        if offset:
            self.protocol = None
        if self.protocol == ESP:  # with null encryption and 16 bytes of ICV
            self.protocol, self.payload = self.payload[-17], self.payload[8:-18 - self.payload[-18]]

    def ports(self) -> tuple[int, ...]:
        return struct.unpack_from("!HH", self.payload) if self.protocol == UDP else ()


def read_packets(capture: bytes) -> Iterator[tuple[float, int, bytes]]:
    """The lab writes its own byte order, and nanoseconds."""
    at = 0
    while at < len(capture):
        block, length = struct.unpack_from("II", capture, at)
        if block == 6:
            high, low, size = struct.unpack_from("III", capture, at + 12)
            kind = BY_ETHERTYPE.get(number(capture[at + 40:at + 42]))
            if kind:
                yield (high << 32 | low) / 1e9, kind, capture[at + 42:at + 28 + size]
        at += length


def note_key(outer: Packet, message: bytes) -> None:
    options, at = {}, OPTIONS_OFFSET.get(message[2], len(message))
    while at < len(message):
        size = 2 + message[at + 1] if message[at] else 1
        options[message[at]] = message[at + 2:at + size]
        at += size
    if len(options.get(OPTION_GRE_KEY, b"")) == 6:
        owners = announced.setdefault(
            (outer.destination, outer.source, options[OPTION_GRE_KEY][2:]), set())
        owners.add(options[OPTION_IDENTIFIER][1:].decode())


def unwrap(outer: Packet) -> tuple[list[str], Packet] | None:
    """The headers after the outer one, and the inner packet."""
    headers, protocol, data = [], outer.protocol, outer.payload
    if DATA_PORT in outer.ports():
        headers.append("udp" if outer.ports()[1] == DATA_PORT else "udp-to-another-port")
        protocol, data = BY_VERSION.get(data[8] >> 4), data[8:]
        if data[0] == 0:
            whole = number(data[2:4]) == number(outer.payload[4:6]) - 12
            headers.append("tlv" if whole else "tlv-of-wrong-length")
            protocol, data = data[1], data[4:]
    if protocol == GRE:
        flags, protocol, data = number(data[:2]), BY_ETHERTYPE.get(number(data[2:4])), data[4:]
        headers.append(f"gre-with-flags-{flags:04x}" if flags & ~GRE_HAS_KEY else "gre")
        if flags & GRE_HAS_KEY:
            owners = announced.get((outer.source, outer.destination, data[:4]), {"nobody"})
            headers.append("key of " + " and ".join(sorted(owners)))
            data = data[4:]
    if protocol is None or protocol not in (IPV4, IPV6):
        return None
    return headers, Packet(protocol, data)


def describe(outer: Packet) -> Iterator[str]:
    unwrapped = unwrap(outer)
    if not unwrapped:
        return
    headers, inner = unwrapped
    way, ports = f"{outer.source} > {outer.destination}", inner.ports()
    if STREAM_PORT in ports:
        node = inner.source if ports[0] == STREAM_PORT else inner.destination
        yield " ".join([way, "carries", node, "in", outer.name, *headers])
    elif PROBE_PORT in ports[1:]:
        yield f"{way} carries {inner.name} {inner.ecn} as {outer.ecn}"
        if outer.continues:
            yield f"{way} carries {inner.name} in fragments"


def main() -> None:
    since, lines = float(sys.argv[1]), set[str]()
    for time, kind, data in read_packets(sys.stdin.buffer.read()):
        packet = Packet(kind, data)
        if packet.protocol == MOBILITY:
            note_key(packet, packet.payload)
        elif SIGNALLING_PORT in packet.ports():
            note_key(packet, packet.payload[8:])
        elif time >= since:
            lines.update(describe(packet))
    print(*sorted(lines), sep="\n")


if __name__ == "__main__":
    main()
