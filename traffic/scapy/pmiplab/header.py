"""The Mobility Header (RFC 6275 6.1.1): its length and checksum, and the choice of a layer."""

import struct
from collections.abc import Callable
from typing import Any, TypeVar

from scapy.fields import ByteEnumField, ByteField, Field, StrField, XShortField
from scapy.layers import inet6
from scapy.layers.inet import UDP
from scapy.packet import Packet

from . import codes
from .base import AutopadField, Layer, OptionsField, choose_option, padding

IP_PROTOCOL = 135
UDP_PORT = 5436
MESSAGE_LIMIT = 2048


def message_header(mhtype: int | None) -> list[Field]:
    return [ByteEnumField("nh", 59, inet6.ipv6nh), ByteField("len", None),
            ByteEnumField("mhtype", mhtype, codes.MESSAGES), ByteField("res", 0),
            XShortField("cksum", None)]


def message_options() -> list[Field]:
    return [AutopadField(), OptionsField("options", choose_option)]


def declared_size(data: bytes) -> int:
    return 8 * (data[1] + 1)


class Message(Layer):
    """Any Mobility Header. Bytes past its Header Len are its payload."""

    overload_fields = {inet6.IPv6: {"nh": IP_PROTOCOL}, UDP: {"sport": UDP_PORT, "dport": UDP_PORT}}
    fixed_size = 6

    def do_dissect(self, s: bytes) -> bytes:
        if len(s) < 8 or len(s) < declared_size(s):
            raise ValueError(f"{self.name} is truncated; MobilityHeader() reads any bytes")
        size = declared_size(s)
        return super().do_dissect(s[:size]) + s[size:]

    def tail_padding(self, size: int) -> bytes:
        return b"".join(map(bytes, padding(size, (8, 0))))

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        message = bytearray(pkt + self.tail_padding(len(pkt)) if self.autopad else pkt)
        if self.len is None:
            if len(message) > MESSAGE_LIMIT:
                raise ValueError(f"{self.name} has {len(message)} bytes, "
                                 f"and the limit is {MESSAGE_LIMIT}")
            message[1] = (len(message) - 1) // 8
        if self.cksum is None:
            struct.pack_into("!H", message, 4, self.checksum_of(bytes(message)))
        return bytes(message) + pay

    def checksum_of(self, message: bytes) -> int:
        """Zero over UDP (RFC 5844 4.1.3.2), and where no IPv6 header gives the addresses."""
        below = self.underlayer
        if below is None or inet6.IPv6 not in below.aliastypes:
            return 0
        return int(inet6.in6_chksum(IP_PROTOCOL, below, message))

    def hashret(self) -> bytes:
        # A Binding Error may answer any message, and quotes nothing of it.
        return b""

    def answers(self, other: Packet) -> bool:
        return False

    def mysummary(self) -> str:
        shown = [f"{name}={self.get_field(name).i2repr(self, self.getfieldval(name))}"
                 for name in ("seq", "flags", "status", "code", "reason", "trigger", "lifetime")
                 if name in self.fieldtype]
        return " ".join([type(self).__name__, *shown])


class OpaqueMessage(Message):
    """A message whose body is data, and is not read as options."""

    name = "Mobility Header"
    fields_desc = [*message_header(11), AutopadField(), StrField("data", b"")]

    def tail_padding(self, size: int) -> bytes:
        return bytes(-size % 8)


class ShortMessage(OpaqueMessage):
    """All the bytes that Header Len promises are there, but they are too few for the type."""

    name = "Short Mobility Header"

    def faults(self) -> list[str]:
        return [f"Header Len {self.len} is too small for message type {self.mhtype}"]


class TruncatedMessage(Layer):
    """Fewer bytes than a Mobility Header has, or than its Header Len promises."""

    name = "Truncated Mobility Header"
    fields_desc = [StrField("load", b"")]
    overload_fields = {inet6.IPv6: {"nh": IP_PROTOCOL}, UDP: {"sport": UDP_PORT, "dport": UDP_PORT}}

    def faults(self) -> list[str]:
        return [f"the message is truncated after {len(self.load)} bytes"]


Chooser = Callable[[bytes], type[Message]]
MESSAGE_CHOOSERS: dict[int, Chooser] = {}
DRAFT_CHOOSERS: dict[int, Chooser] = {}
AnyMessage = TypeVar("AnyMessage", bound=Message)

# Route optimisation has no part in Proxy Mobile IPv6, and scapy reads it already.
SCAPY_LAYERS = {0: inet6.MIP6MH_BRR, 1: inet6.MIP6MH_HoTI, 2: inet6.MIP6MH_CoTI,
                3: inet6.MIP6MH_HoT, 4: inet6.MIP6MH_CoT}


def message_type(layer: type[AnyMessage]) -> type[AnyMessage]:
    """Class decorator: messages of this layer's MH Type are read with it."""
    MESSAGE_CHOOSERS[layer.fields_desc[2].default] = lambda data: layer
    return layer


def choose_message(data: bytes) -> type[Layer]:
    if len(data) < 8 or len(data) < declared_size(data):
        return TruncatedMessage
    choose = DRAFT_CHOOSERS.get(data[2]) or MESSAGE_CHOOSERS.get(data[2])
    layer: type[Message] = choose(data) if choose else OpaqueMessage
    return layer if layer.fixed_size <= declared_size(data) else ShortMessage


class MobilityHeader(Layer):
    """`MobilityHeader(data)` reads any bytes, and gives the layer that fits them."""

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *args: Any, **fields: Any) -> Any:
        if _pkt is None:
            return OpaqueMessage
        layer = choose_message(_pkt)
        if layer is OpaqueMessage and fields.get("_underlayer") is not None:
            return SCAPY_LAYERS.get(_pkt[2], layer)
        return layer
