"""Heartbeats: RFC 5847."""

from scapy.fields import BitField, IntField
from scapy.packet import Packet

from .base import Alignment, Option, flags_field, mobility_option, option_header
from .header import Message, message_header, message_options, message_type


@message_type
class Heartbeat(Message):
    """RFC 5847 3.3. R marks a response, and U one that nobody asked for."""

    name = "Heartbeat"
    fixed_size = 12
    fields_desc = [*message_header(13), BitField("reserved", 0, 14), flags_field("", 2, "UR"),
                   IntField("seq", 0), *message_options()]

    def answers(self, other: Packet) -> bool:
        if not isinstance(other, Heartbeat) or other.flags.R:
            return False
        return bool(self.flags.R and not self.flags.U and self.seq == other.seq)


@mobility_option
class RestartCounter(Option):
    """RFC 5847 3.4."""

    name = "Restart Counter"
    fields_desc = [*option_header(28), IntField("counter", 0)]

    def alignment(self) -> Alignment:
        return 4, 2
