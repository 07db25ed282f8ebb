"""Just enough packet building to tell the analysis a story, and quick enough for long ones."""

import struct
from collections.abc import Iterable
from ipaddress import IPv6Address
from pathlib import Path

LMA, MAG1, MAG2 = (IPv6Address(f"2001:db8:100::{host}").packed for host in (1, 2, 3))
EPOCH = 1_700_000_000


def ipv6(source: bytes, destination: bytes, protocol: int, payload: bytes) -> bytes:
    start = struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64)
    return start + source + destination + payload


def padded(data: bytes, remainder: int) -> bytes:
    gap = (remainder - len(data)) % 8
    return data + (bytes(gap) if gap < 2 else bytes([1, gap - 2]) + bytes(gap - 2))


def message(source: bytes, destination: bytes, kind: int, body: bytes) -> bytes:
    data = bytearray(padded(bytes([59, 0, kind, 0, 0, 0]) + body, 0))
    data[1] = len(data) // 8 - 1
    total = int.from_bytes(source + destination + data, "big") + len(data) + 135
    data[4:6] = struct.pack("!H", -total % 0xffff)
    return ipv6(source, destination, 135, bytes(data))


def home(node: int) -> bytes:
    return struct.pack("!4HQ", 0x2001, 0xdb8, 0x1000, node, 0)


def registration(mag: bytes, node: int, sequence: int, time: float, *, handoff: int = 1,
                 lifetime: int = 100, technology: int = 4, status: int | None = None,
                 options: bytes = b"") -> bytes:
    """A PBU, or with a status its PBA."""
    name = f"mn{node}@example.org".encode()
    fixed = (struct.pack("!3H", sequence, 0x8200, lifetime) if status is None
             else struct.pack("!BBHH", status, 0x20, sequence, lifetime))
    data = padded(bytes(6) + fixed + bytes([8, len(name) + 1, 1]) + name, 4)
    data += bytes([22, 18, 0, 64]) + home(node) + bytes([23, 2, 0, handoff, 24, 2, 0, technology])
    data = padded(data, 2) + struct.pack("!BBQ", 27, 8, int((EPOCH + time) * 65536)) + options
    return message(mag, LMA, 5, data[6:]) if status is None else message(LMA, mag, 6, data[6:])


def write_pcap(path: Path, frames: Iterable[tuple[float, bytes, int]]) -> None:
    """A frame is its time, an IP packet, and how many bytes the snap length takes off."""
    with path.open("wb") as file:
        file.write(struct.pack("<IHH4I", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 101))
        for time, packet, cut in frames:
            seconds, microseconds = divmod(round(time * 1e6), 1_000_000)
            kept = len(packet) - cut
            file.write(struct.pack("<4I", EPOCH + seconds, microseconds, kept, len(packet)))
            file.write(packet[:kept])
