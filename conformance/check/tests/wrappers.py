"""Every wrapper that the audit reads, written byte by byte from its specification."""

import struct
from collections.abc import Callable

Wrap = Callable[[bytes], bytes]

STATIONS = bytes.fromhex("020000000002 020000000001")
ROUTERS_4 = bytes([198, 51, 100, 1, 198, 51, 100, 2])
ROUTERS_6 = bytes.fromhex("20010db8 00ff0000 00000000 00000001 20010db8 00ff0000 00000000 00000002")


def ipv4(protocol: int, payload: bytes, place: int = 0, identification: int = 1) -> bytes:
    header = struct.pack("!BBHHHBBH", 0x45, 0, 20 + len(payload), identification, place, 64,
                         protocol, 0) + ROUTERS_4
    checksum = struct.pack("!H", -int.from_bytes(header, "big") % 0xffff)
    return header[:10] + checksum + header[12:] + payload


def ipv6(protocol: int, payload: bytes, ends: bytes = ROUTERS_6) -> bytes:
    return struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64) + ends + payload


def udp(port: int, payload: bytes) -> bytes:
    return struct.pack("!4H", 49152, port, 8 + len(payload), 0) + payload


def by_version(packet: bytes, four: str, six: str) -> bytes:
    return bytes.fromhex(four if packet[0] >> 4 == 4 else six)


def typed(packet: bytes) -> bytes:
    return by_version(packet, "0800", "86dd") + packet


def ppp(packet: bytes) -> bytes:
    return by_version(packet, "0021", "0057") + packet


def pppoe(packet: bytes) -> bytes:
    return struct.pack("!BBHH", 0x11, 0, 7, len(packet) + 2) + ppp(packet)


def snap(packet: bytes) -> bytes:
    return bytes.fromhex("aaaa03 000000") + typed(packet)


def ethernet(start: str = "", body: Wrap = typed) -> Wrap:
    return lambda packet: STATIONS + bytes.fromhex(start) + body(packet)


def after(start: str, body: Wrap = bytes) -> Wrap:
    return lambda packet: bytes.fromhex(start) + body(packet)


def wifi(control: str, extra: str = "") -> Wrap:
    return after(control + "0000" + (STATIONS + STATIONS[:6]).hex() + "1000" + extra, snap)


def nflog(packet: bytes) -> bytes:
    prefix = struct.pack("<HH", 6, 10) + b"x\0\0\0"
    return (by_version(packet, "02000000", "0a000000") + prefix +
            struct.pack("<HH", 4 + len(packet), 9) + packet + bytes(-len(packet) % 4))


FRAMES: dict[str, Wrap] = {
    "Ethernet": ethernet(),
    "two VLAN tags": ethernet("88a8 0001 8100 0002"),
    "VN-Tag": ethernet("8926 80010002 8100 0002"),
    "LLC/SNAP": ethernet("", lambda packet: struct.pack("!H", len(packet) + 8) + snap(packet)),
    "MPLS": ethernet("8847 00064040 000c8140", bytes),
    "a pseudowire": ethernet("8847 000c8140 00000000", ethernet()),
    "a pseudowire without a control word": ethernet("8847 000c8140", ethernet()),
    "PPPoE": ethernet("8100 0007 8864", pppoe),
    "provider backbone bridging": ethernet("88e7 00000001", ethernet()),
}

LINKS: list[tuple[int, Wrap]] = [(1, frame) for frame in FRAMES.values()] + [
    (0, lambda packet: by_version(packet, "02000000", "1e000000") + packet),
    (9, ppp),
    (9, lambda packet: ppp(packet)[1:]),
    (50, after("ff03", ppp)),
    (51, pppoe),
    (101, bytes),
    (104, after("0f00", typed)),
    (105, wifi("0801")),
    (105, wifi("8883", "020000000003 0000 00000000")),  # four addresses, QoS and HT control
    (113, after("0000 0001 0006 0200000000010000", typed)),
    (127, after("00000800 00000000", wifi("0802"))),
    # A second bitmap, the timer, and flags that announce padding.
    (127, after("00001900 03000080 00000000 00000000 0102030405060708 20",
                wifi("8801", "0000 0000"))),
    (204, after("01 ff03", ppp)),
    (239, nflog),
]

# Each takes a way to frame a packet, and gives an IP protocol and how its payload is made.
OVERLAYS: dict[str, Callable[[Wrap], tuple[int, Wrap]]] = {
    "ERSPAN I": lambda frame: (47, after("0000 88be", frame)),
    "ERSPAN II": lambda frame: (47, after("1000 88be 00000001 10000001 00000000", frame)),
    "ERSPAN III": lambda frame: (47, after("1000 22eb 00000001 20000001 00000000 00000000", frame)),
    "ERSPAN III with a subheader": lambda frame: (
        47, after("1000 22eb 00000001 20000001 00000000 00000001 0c00000000000000", frame)),
    "gretap": lambda frame: (47, after("2000 6558 00000007", frame)),
    "GRE": lambda _: (47, after("0000", typed)),
    "GRE with every field": lambda _: (
        47, lambda packet: b"\xb0\0" + typed(packet)[:2] + bytes(12) + packet),
    "MPLS in GRE": lambda _: (47, after("0000 8847 000c8140")),
    "IP in IP": lambda _: (0, bytes),
    "VXLAN": lambda frame: (
        17, lambda packet: udp(4789, after("08000000 00000700", frame)(packet))),
    "Geneve": lambda frame: (
        17, lambda packet: udp(6081, after("0100 6558 00000700 ffff0100", frame)(packet))),
    "TZSP": lambda frame: (
        17, lambda packet: udp(37008, after("01000001 00 0a01c0 01", frame)(packet))),
}


def overlay(name: str, frame: Wrap, outer: Callable[[int, bytes], bytes]) -> Wrap:
    protocol, payload = OVERLAYS[name](frame)
    return lambda packet: outer(protocol or by_version(packet, "04", "29")[0], payload(packet))
