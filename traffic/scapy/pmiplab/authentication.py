"""Authentication and replay protection without IPsec: RFC 4285."""

import hmac
import struct
import time
from dataclasses import dataclass, field
from ipaddress import IPv6Address

from scapy.fields import ByteEnumField, IntField, XLongField, XStrField
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.packet import Packet

from .base import Alignment, Option, mobility_option, option_header
from .header import Message, declared_size
from .key_file import covers, sections

SECONDS_FROM_1900_TO_1970 = 2208988800
BINDING_UPDATE, BINDING_ACK = 5, 6
MAC_SIZE = 12


@mobility_option
class Authentication(Option):
    """RFC 4285 5. The data is written as given: SharedKey computes it."""

    name = "Authentication"
    fields_desc = [*option_header(9), ByteEnumField("subtype", 1, {1: "MN-HA", 2: "MN-AAA"}),
                   IntField("spi", 256), XStrField("data", bytes(12))]

    def alignment(self) -> Alignment:
        # 4n+1, and if possible so that no padding has to follow what must be the last option.
        return {0: (8, 1), 4: (8, 5)}.get(len(self.data) % 8, (4, 1))


def ntp_timestamp(seconds: float) -> int:
    return (round(seconds * 2**32) + (SECONDS_FROM_1900_TO_1970 << 32)) % 2**64


@mobility_option
class ReplayProtection(Option):
    """RFC 4285 6, in NTP's format. None is the moment at which the packet is built."""

    name = "Replay Protection"
    fields_desc = [*option_header(10), XLongField("timestamp", None)]

    @classmethod
    def at(cls, seconds: float) -> "ReplayProtection":
        return cls(timestamp=ntp_timestamp(seconds))

    def seconds(self) -> float:
        if self.timestamp is None:
            return time.time()
        return float((self.timestamp - ntp_timestamp(0)) % 2**64 / 2**32)

    def derived(self) -> dict[str, int]:
        return {"timestamp": ntp_timestamp(time.time())}

    def alignment(self) -> Alignment:
        return 8, 2


@dataclass(frozen=True)
class SharedKey:
    """Signs and verifies whole IP packets with the MN-HA option (RFC 4285 5.1)."""

    spi: int
    key: bytes = field(repr=False)
    home_address: str = "care-of"  # or "zero" or "lma", as in a key file

    @classmethod
    def from_file(cls, key_file: str, one: str, other: str) -> "SharedKey":
        """The file's first between these two addresses."""
        for values in sections(key_file, "authentication"):
            if any(covers(values["between"], first) and covers(values["and"], second)
                   for first, second in ((one, other), (other, one))):
                key = (values["shared-text"].encode() if "shared-text" in values
                       else bytes.fromhex(values["shared-key"].lower().removeprefix("0x")))
                return cls(int(values["spi"], 0), key, values.get("home-address", "care-of"))
        raise LookupError(f"{key_file} has no key between {one} and {other}")

    def mac(self, source: str, destination: str, covered: bytes) -> bytes:
        """`covered` is the Mobility Header up to and including the SPI."""
        first, second = source, destination
        if covered[2] in (BINDING_UPDATE, BINDING_ACK):
            first, lma = (first, second) if covered[2] == BINDING_UPDATE else (second, first)
            second = {"care-of": first, "zero": "::", "lma": lma}[self.home_address]
        addresses = b"".join(IPv6Address(one if ":" in one else f"::ffff:{one}").packed
                             for one in (first, second))
        data = addresses + covered[:4] + bytes(2) + covered[6:]
        return hmac.digest(self.key, data, "sha1")[:MAC_SIZE]

    def sign(self, packet: Packet) -> Packet:
        """A copy whose message ends with the option. Add any ReplayProtection before."""
        signed = packet.copy()
        message = message_of(signed)
        message.options = [*message.options, Authentication(spi=self.spi)]
        # Building fixes the timestamps that are left open, so the MAC goes into what was built.
        built = type(signed)(bytes(signed))
        message = message_of(built)
        ip = built[IPv6 if IPv6 in built else IP]
        message.options[-1].data = self.mac(ip.src, ip.dst, bytes(message)[:-MAC_SIZE])
        message.cksum = None
        if UDP in built:
            built[UDP].chksum = None
        return built

    def verify(self, packet: Packet) -> bool:
        """Whether the message's last option is an MN-HA option with this key's SPI and MAC."""
        message = message_of(packet)
        ip = packet[IPv6 if IPv6 in packet else IP]
        head = struct.pack("!BBBI", 9, 5 + MAC_SIZE, 1, self.spi)
        wire = bytes(message)
        wire = wire[:declared_size(wire)]
        for size in range(8):
            covered, mac = wire[:-size - MAC_SIZE], wire[-size - MAC_SIZE:][:MAC_SIZE]
            if covered.endswith(head) and (not size or wire[-size] in (0, 1)):
                return hmac.compare_digest(mac, self.mac(ip.src, ip.dst, covered))
        return False


def message_of(packet: Packet) -> Message:
    for layer in packet.iterpayloads():
        if isinstance(layer, Message):
            return layer
    raise ValueError("the packet has no Mobility Header")
