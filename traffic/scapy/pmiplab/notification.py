"""Update notifications: RFC 7077. With reason 8 they are the FMI and FMA of RFC 7864."""

from scapy.fields import ByteEnumField, ShortEnumField, ShortField, ThreeBytesField
from scapy.packet import Packet

from . import codes
from .base import flags_field
from .header import Message, message_header, message_options, message_type
from .registration import same_node


@message_type
class UPN(Message):
    """RFC 7077 4.1."""

    name = "Update Notification"
    fixed_size = 12
    fields_desc = [*message_header(19), ShortField("seq", 0),
                   ShortEnumField("reason", 1, codes.NOTIFICATION_REASONS),
                   flags_field("A", 16, "AD"), *message_options()]


@message_type
class UPA(Message):
    """RFC 7077 4.2."""

    name = "Update Notification Acknowledgement"
    fixed_size = 12
    fields_desc = [*message_header(20), ShortField("seq", 0),
                   ByteEnumField("status", 0, codes.NOTIFICATION_STATUSES),
                   ThreeBytesField("reserved", 0), *message_options()]

    def answers(self, other: Packet) -> bool:
        return isinstance(other, UPN) and self.seq == other.seq and same_node(self, other)
