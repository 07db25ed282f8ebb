"""Binding revocation: RFC 5846."""

from scapy.fields import ByteEnumField, ShortField
from scapy.packet import Packet

from . import codes
from .base import flags_field
from .header import MESSAGE_CHOOSERS, Message, OpaqueMessage, message_header, message_options
from .registration import same_node


class BRI(Message):
    """RFC 5846 5.1."""

    name = "Binding Revocation Indication"
    fixed_size = 12
    fields_desc = [*message_header(16), ByteEnumField("brtype", 1, codes.REVOCATION_TYPES),
                   ByteEnumField("trigger", 0, codes.REVOCATION_TRIGGERS), ShortField("seq", 0),
                   flags_field("P", 16, "PVG"), *message_options()]


class BRA(Message):
    """RFC 5846 5.2."""

    name = "Binding Revocation Acknowledgement"
    fixed_size = 12
    fields_desc = [*message_header(16), ByteEnumField("brtype", 2, codes.REVOCATION_TYPES),
                   ByteEnumField("status", 0, codes.REVOCATION_STATUSES), ShortField("seq", 0),
                   flags_field("P", 16, "PVG"), *message_options()]

    def answers(self, other: Packet) -> bool:
        return isinstance(other, BRI) and self.seq == other.seq and same_node(self, other)


def choose_revocation(data: bytes) -> type[Message]:
    layers: dict[int, type[Message]] = {1: BRI, 2: BRA}
    return layers.get(data[6], OpaqueMessage)


MESSAGE_CHOOSERS[16] = choose_revocation
