"""FMI and FMA of draft-bernardos-netext-pmipv6-flowmob-01, which has no MH Type of its own."""

from scapy.fields import ByteEnumField, ShortField
from scapy.packet import Packet

from . import codes
from .base import flags_field
from .header import DRAFT_CHOOSERS, MESSAGE_CHOOSERS, Message, message_header, message_options
from .registration import same_node

EXPERIMENTAL = 11


class DraftMessage(Message):
    """Lifetimes count seconds, and 0xffff is infinity.

    The MH Type is the one given to enable_draft, or else 11.
    """

    fixed_size = 12

    def derived(self) -> dict[str, int]:
        return {"mhtype": next(iter(DRAFT_CHOOSERS), EXPERIMENTAL)}


class FMI(DraftMessage):
    """Section 5.1."""

    name = "Flow Mobility Initiate (draft)"
    fields_desc = [*message_header(None), ShortField("seq", 0), flags_field("I", 16, "ICR"),
                   ShortField("lifetime", 60), *message_options()]


class FMA(DraftMessage):
    """Section 5.2."""

    name = "Flow Mobility Acknowledge (draft)"
    fields_desc = [*message_header(None), ShortField("seq", 0), flags_field("", 8, "I"),
                   ByteEnumField("status", 0, codes.DRAFT_STATUSES), ShortField("lifetime", 60),
                   *message_options()]

    def answers(self, other: Packet) -> bool:
        return isinstance(other, FMI) and self.seq == other.seq and same_node(self, other)


def choose_draft(data: bytes) -> type[Message]:
    return FMI if len(data) > 8 and data[8] & 0x80 else FMA


def enable_draft(mhtype: int = EXPERIMENTAL) -> None:
    """From now on, messages of this MH Type are read as FMI and FMA."""
    if not 8 <= mhtype <= 255 or mhtype in MESSAGE_CHOOSERS:
        raise ValueError(f"MH Type {mhtype} is not free for the draft")
    disable_draft()
    DRAFT_CHOOSERS[mhtype] = choose_draft


def disable_draft() -> None:
    DRAFT_CHOOSERS.clear()
