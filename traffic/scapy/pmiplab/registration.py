"""Registration: RFC 5213, with what it takes from RFC 6275, 4283 and 5149."""

import re
import time

from scapy.fields import ByteEnumField, ByteField, IP6Field, ShortField, StrField, XLongField
from scapy.packet import Packet

from . import codes
from .base import Alignment, Option, flags_field, mobility_option, option_header
from .header import Message, OpaqueMessage, message_header, message_options, message_type


@message_type
class PBU(Message):
    """RFC 5213 8.1. The lifetime counts 4 s. Without P it is a plain Binding Update."""

    name = "Proxy Binding Update"
    fixed_size = 12
    fields_desc = [*message_header(5), ShortField("seq", 0), flags_field("AP", 16, "AHLKMRPFTBSD"),
                   ShortField("lifetime", 15), *message_options()]


@message_type
class PBA(Message):
    """RFC 5213 8.2. The lifetime counts 4 s."""

    name = "Proxy Binding Acknowledgement"
    fixed_size = 12
    fields_desc = [*message_header(6), ByteEnumField("status", 0, codes.BINDING_STATUSES),
                   flags_field("P", 8, "KRPTBSD"), ShortField("seq", 0), ShortField("lifetime", 15),
                   *message_options()]

    def answers(self, other: Packet) -> bool:
        if not isinstance(other, PBU):
            return False
        # Status 135 carries the last accepted number instead (RFC 6275 9.5.1).
        return (self.seq == other.seq or self.status == 135) and same_node(self, other)


@message_type
class BindingError(Message):
    """RFC 6275 6.1.9."""

    name = "Binding Error"
    fixed_size = 24
    fields_desc = [*message_header(7), ByteEnumField("status", 2, codes.ERROR_STATUSES),
                   ByteField("reserved", 0), IP6Field("address", "::"), *message_options()]

    def answers(self, other: Packet) -> bool:
        if isinstance(other, OpaqueMessage):
            return bool(other.mhtype != self.mhtype)
        return isinstance(other, Message) and not isinstance(other, BindingError)


@mobility_option
class RefreshAdvice(Option):
    """RFC 6275 6.2.4. The interval counts 4 s."""

    name = "Binding Refresh Advice"
    fields_desc = [*option_header(2), ShortField("interval", 0)]

    def alignment(self) -> Alignment:
        return 2, 0


@mobility_option
class AlternateCareOfAddress(Option):
    """RFC 6275 6.2.5."""

    name = "Alternate Care-of Address"
    fields_desc = [*option_header(3), IP6Field("address", "::")]

    def alignment(self) -> Alignment:
        return 8, 6


@mobility_option
class NodeIdentifier(Option):
    """RFC 4283 3. The identifier is bytes, whatever the subtype."""

    name = "Mobile Node Identifier"
    fields_desc = [*option_header(8), ByteEnumField("subtype", 1, codes.IDENTIFIER_SUBTYPES),
                   StrField("identifier", b"")]


def same_node(reply: Message, request: Message) -> bool:
    """False only if both name a node, and not the same. A refusal may name none."""
    ours, theirs = reply.getlayer(NodeIdentifier), request.getlayer(NodeIdentifier)
    if ours is None or theirs is None or not ours.identifier:
        return True
    return bool(ours.identifier == theirs.identifier)


@mobility_option
class ExperimentalOption(Option):
    """RFC 5096. The daemons put the cookie of a path behind a NAT into it."""

    name = "Experimental"
    fields_desc = [*option_header(18), StrField("data", b"")]


def dotted_name(identifier: bytes) -> bytes:
    """DNS labels as a dotted name. Anything else stays, as does text that begins with a digit."""
    labels, rest = [], identifier.removesuffix(b"\0")
    while rest:
        label = rest[1:1 + rest[0]]
        if len(label) != rest[0] or not re.fullmatch(rb"[!-\-/-~]{1,63}", label):
            return identifier
        labels.append(label)
        rest = rest[1 + len(label):]
    if not labels or re.fullmatch(rb"[0-9][ -~]*", identifier):
        return identifier
    return b".".join(labels)


class ServiceField(StrField):
    def i2repr(self, pkt: Packet, x: bytes) -> str:
        return str(super().i2repr(pkt, dotted_name(x)))


@mobility_option
class ServiceSelection(Option):
    """RFC 5149 3. 3GPP sends an access point name (APN) as DNS labels, in place of text."""

    name = "Service Selection"
    fields_desc = [*option_header(20), ServiceField("identifier", b"")]

    @classmethod
    def apn(cls, dotted: str) -> "ServiceSelection":
        labels = dotted.encode().split(b".")
        return cls(identifier=b"".join(bytes([len(label)]) + label for label in labels))

    def dotted(self) -> str:
        return dotted_name(self.identifier).decode(errors="backslashreplace")


@mobility_option
class HomeNetworkPrefix(Option):
    """RFC 5213 8.3, with the off-link flag L of RFC 7864 4.1. The default asks for any prefix."""

    name = "Home Network Prefix"
    fields_desc = [*option_header(22), flags_field("", 8, "L"), ByteField("plen", 0),
                   IP6Field("prefix", "::")]

    def alignment(self) -> Alignment:
        return 8, 4


@mobility_option
class HandoffIndicator(Option):
    """RFC 5213 8.4."""

    name = "Handoff Indicator"
    fields_desc = [*option_header(23), ByteField("reserved", 0),
                   ByteEnumField("indicator", 1, codes.HANDOFF_INDICATORS)]


@mobility_option
class AccessTechnology(Option):
    """RFC 5213 8.5."""

    name = "Access Technology Type"
    fields_desc = [*option_header(24), ByteField("reserved", 0),
                   ByteEnumField("technology", 4, codes.ACCESS_TECHNOLOGIES)]


@mobility_option
class LinkLayerIdentifier(Option):
    """RFC 5213 8.6."""

    name = "Mobile Node Link-layer Identifier"
    fields_desc = [*option_header(25), ShortField("reserved", 0), StrField("identifier", bytes(6))]

    def alignment(self) -> Alignment:
        # The RFC asks for what suits the size: the identifier falls on its natural boundary.
        return {8: (8, 4), 4: (4, 0)}.get(len(self.identifier), (2, 0))


@mobility_option
class LinkLocalAddress(Option):
    """RFC 5213 8.7."""

    name = "Link-local Address"
    fields_desc = [*option_header(26), IP6Field("address", "::")]

    def alignment(self) -> Alignment:
        return 8, 6


@mobility_option
class Timestamp(Option):
    """RFC 5213 8.8: 1/65536 s since 1970. None is the moment at which the packet is built."""

    name = "Timestamp"
    fields_desc = [*option_header(27), XLongField("timestamp", None)]

    @classmethod
    def at(cls, seconds: float) -> "Timestamp":
        return cls(timestamp=round(seconds * 65536))

    def seconds(self) -> float:
        return time.time() if self.timestamp is None else float(self.timestamp / 65536)

    def derived(self) -> dict[str, int]:
        return {"timestamp": round(time.time() * 65536)}

    def alignment(self) -> Alignment:
        return 8, 2
