"""How an LMA directs a MAG: RFC 6058, 6463, 6705, 7389 and 8127."""

from scapy.fields import (BitField, ByteEnumField, ByteField, IntField, IP6Field, IPField,
                          ShortField, StrField)
from scapy.packet import Packet

from . import codes
from .base import (AddressField, Alignment, Option, OptionsField, address_version, flags_field,
                   mobility_option, option_header)
from .header import Message, message_header, message_options, message_type
from .ipv4 import WordAlignedOption


@message_type
class LRI(Message):
    """RFC 6705 10.1. The lifetime is in seconds."""

    name = "Localized Routing Initiation"
    fixed_size = 12
    fields_desc = [*message_header(17), ShortField("seq", 0), ShortField("reserved", 0),
                   ShortField("lifetime", 60), *message_options()]


@message_type
class LRA(Message):
    """RFC 6705 10.2. With U it is unsolicited."""

    name = "Localized Routing Acknowledgment"
    fixed_size = 12
    fields_desc = [*message_header(18), ShortField("seq", 0), flags_field("", 8, "U"),
                   ByteEnumField("status", 0, codes.ROUTING_STATUSES), ShortField("lifetime", 60),
                   *message_options()]

    def answers(self, other: Packet) -> bool:
        return isinstance(other, LRI) and self.seq == other.seq and not self.flags.U


@mobility_option
class MAGAddress(Option):
    """RFC 6705 11.1."""

    name = "MAG IPv6 Address"
    fields_desc = [*option_header(51), ByteField("reserved", 0), ByteField("plen", 128),
                   IP6Field("address", "::")]

    def alignment(self) -> Alignment:
        return 8, 4


@mobility_option
class TransientBinding(Option):
    """RFC 6058 5.1. The lifetime counts 100 ms."""

    name = "Transient Binding"
    fields_desc = [*option_header(43), BitField("reserved", 0, 7), flags_field("L", 1, "L"),
                   ByteField("lifetime", 0)]


@mobility_option
class RedirectCapability(WordAlignedOption):
    """RFC 6463 4.1."""

    name = "Redirect-Capability"
    fields_desc = [*option_header(46), ShortField("reserved", 0)]


@mobility_option
class Redirect(WordAlignedOption):
    """RFC 6463 4.2. Flag K or N follows from the address."""

    name = "Redirect"
    automatic = ("len", "flags")
    fields_desc = [*option_header(47), flags_field(None, 16, "KN"), AddressField("address", "::")]

    def derived(self) -> dict[str, int]:
        return {"flags": 0x4000 if address_version(self.address) == 4 else 0x8000}

    def is_consistent(self) -> bool:
        return self.address is not None and int(self.flags) & 0xc000 == self.derived()["flags"]


@mobility_option
class LoadInformation(WordAlignedOption):
    """RFC 6463 4.3. The capacities are in kilobytes a second."""

    name = "Load Information"
    fields_desc = [*option_header(48), ShortField("priority", 0), IntField("sessions", 0),
                   IntField("max_sessions", 0), IntField("capacity", 0),
                   IntField("max_capacity", 0)]


@mobility_option
class AlternateIPv4CareOfAddress(Option):
    """RFC 6463 4.4."""

    name = "Alternate IPv4 Care-of Address"
    fields_desc = [*option_header(49), IPField("address", "0.0.0.0")]

    def alignment(self) -> Alignment:
        return 4, 2


@mobility_option
class UserPlaneAddress(Option):
    """RFC 7389 4. A PBU may leave the address out."""

    name = "LMA User-Plane Address"
    fields_desc = [*option_header(59), ShortField("reserved", 0), AddressField("address", None)]

    def alignment(self) -> Alignment:
        return 8, 2


class ReregistrationControl(Option):
    """RFC 8127 3.1.1. The start counts 4 s, and the retransmission times are in seconds."""

    name = "Binding Re-registration Control"
    fields_desc = [*option_header(1, codes.MAG_PARAMETERS), ShortField("start", 10),
                   ShortField("initial", 1), ShortField("maximum", 32)]


class HeartbeatControl(Option):
    """RFC 8127 3.1.2, in seconds."""

    name = "Heartbeat Control"
    fields_desc = [*option_header(2, codes.MAG_PARAMETERS), ShortField("interval", 60),
                   ShortField("delay", 5), ShortField("retransmissions", 3)]


class UnknownMAGParameter(Option):
    name = "LMA-Controlled MAG Parameters Sub-Option"
    fields_desc = [*option_header(255, codes.MAG_PARAMETERS), StrField("data", b"")]


def choose_parameter(data: bytes) -> type[Option]:
    layers: dict[int, type[Option]] = {1: ReregistrationControl, 2: HeartbeatControl}
    return layers.get(data[0], UnknownMAGParameter)


@mobility_option
class MAGParameters(Option):
    """RFC 8127 3."""

    name = "LMA-Controlled MAG Parameters"
    fields_desc = [*option_header(62), OptionsField("suboptions", choose_parameter, padded=False)]

    def alignment(self) -> Alignment:
        return 4, 2

    def is_consistent(self) -> bool:
        return bool(self.suboptions)
