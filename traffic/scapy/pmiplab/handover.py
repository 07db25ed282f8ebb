"""Fast handover: RFC 5949, with what it takes from RFC 5568."""

from scapy.fields import ByteEnumField, ByteField, IP6Field, ShortField, StrField
from scapy.packet import Packet

from . import codes
from .base import (AddressField, Alignment, Option, OptionsField, address_version, flags_field,
                   mobility_option, option_header)
from .header import Message, message_header, message_options, message_type
from .registration import same_node


@message_type
class HI(Message):
    """RFC 5949 6.1.1."""

    name = "Handover Initiate"
    fixed_size = 10
    fields_desc = [*message_header(14), ShortField("seq", 0), flags_field("P", 8, "SUPF"),
                   ByteEnumField("code", 0, codes.HI_CODES), *message_options()]


@message_type
class HAck(Message):
    """RFC 5949 6.1.2. Its flags stand one bit to the left of those of an HI."""

    name = "Handover Acknowledge"
    fixed_size = 10
    fields_desc = [*message_header(15), ShortField("seq", 0), flags_field("P", 8, "UPF"),
                   ByteEnumField("code", 0, codes.HACK_CODES), *message_options()]

    def answers(self, other: Packet) -> bool:
        return isinstance(other, HI) and self.seq == other.seq and same_node(self, other)


class RequestedOption(Option):
    """One entry of a Context Request."""

    name = "Requested Option"
    fields_desc = [*option_header(22), StrField("data", b"")]


@mobility_option
class ContextRequest(Option):
    """RFC 5949 6.2.1."""

    name = "Context Request"
    fields_desc = [*option_header(40), ShortField("reserved", 0),
                   OptionsField("requests", lambda data: RequestedOption, padded=False)]


@mobility_option
class LMAAddress(Option):
    """RFC 5949 6.2.2. The code follows from the address."""

    name = "Local Mobility Anchor Address"
    automatic = ("len", "code")
    fields_desc = [*option_header(41), ByteEnumField("code", None, {1: "IPv6", 2: "IPv4"}),
                   ByteField("reserved", 0), AddressField("address", "::")]

    def derived(self) -> dict[str, int]:
        return {"code": 2 if address_version(self.address) == 4 else 1}

    def is_consistent(self) -> bool:
        version = address_version(self.address)
        return version is not None and {1: 6, 2: 4}.get(self.code, version) == version

    def alignment(self) -> Alignment:
        # RFC 5949 names none, so the address falls on its natural boundary (RFC 6275 6.2.1).
        return (4, 0) if address_version(self.address) == 4 else (8, 4)


@mobility_option
class InterfaceIdentifier(Option):
    """RFC 5949 6.2.3."""

    name = "Mobile Node Link-local Address Interface Identifier"
    fields_desc = [*option_header(42), ShortField("reserved", 0), StrField("identifier", bytes(8))]

    def is_consistent(self) -> bool:
        return len(self.identifier) == 8

    def alignment(self) -> Alignment:
        return 8, 4


@mobility_option
class LinkLayerAddress(Option):
    """RFC 5568 6.4.4."""

    name = "Mobility Header Link-Layer Address"
    fields_desc = [*option_header(7), ByteField("code", 2), StrField("address", bytes(6))]


@mobility_option
class AddressOrPrefix(Option):
    """RFC 5568 6.4.2."""

    name = "Mobility Header IPv6 Address/Prefix"
    fields_desc = [*option_header(34), ByteField("code", 1), ByteField("plen", 128),
                   IP6Field("address", "::")]

    def alignment(self) -> Alignment:
        return 8, 4
