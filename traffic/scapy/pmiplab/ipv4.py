"""IPv4 home addresses (RFC 5844), GRE keys (RFC 5845) and delegated prefixes (RFC 7148)."""

from scapy.fields import BitField, ByteEnumField, ByteField, IntField, IPField, ShortField
from scapy.packet import Packet

from . import codes
from .base import (AddressField, Alignment, Option, address_version, flags_field, mobility_option,
                   option_header)


class WordAlignedOption(Option):
    def alignment(self) -> Alignment:
        return 4, 0


@mobility_option
class IPv4HomeAddressRequest(WordAlignedOption):
    """RFC 5844 3.3.1."""

    name = "IPv4 Home Address Request"
    fields_desc = [*option_header(36), BitField("plen", 0, 6), BitField("reserved", 0, 10),
                   IPField("address", "0.0.0.0")]


@mobility_option
class IPv4HomeAddressReply(WordAlignedOption):
    """RFC 5844 3.3.2."""

    name = "IPv4 Home Address Reply"
    fields_desc = [*option_header(37), ByteEnumField("status", 0, codes.IPV4_STATUSES),
                   BitField("plen", 0, 6), BitField("reserved", 0, 2),
                   IPField("address", "0.0.0.0")]


@mobility_option
class IPv4DefaultRouter(WordAlignedOption):
    """RFC 5844 3.3.3."""

    name = "IPv4 Default-Router Address"
    fields_desc = [*option_header(38), ShortField("reserved", 0), IPField("address", "0.0.0.0")]


@mobility_option
class IPv4DHCPSupportMode(Option):
    """RFC 5844 3.3.4. With S the MAG is a DHCP server, without it a relay."""

    name = "IPv4 DHCP Support Mode"
    fields_desc = [*option_header(39), BitField("reserved", 0, 15), flags_field("", 1, "S")]


@mobility_option
class IPv4HomeAddress(WordAlignedOption):
    """RFC 5555 3.1.1, which a revocation carries (RFC 5846 5.1)."""

    name = "IPv4 Home Address"
    fields_desc = [*option_header(29), BitField("plen", 32, 6), flags_field("", 10, "P"),
                   IPField("address", "0.0.0.0")]


@mobility_option
class IPv4AddressAck(WordAlignedOption):
    """RFC 5555 3.2.1."""

    name = "IPv4 Address Acknowledgement"
    fields_desc = [*option_header(30), ByteEnumField("status", 0, codes.IPV4_ACK_STATUSES),
                   BitField("plen", 0, 6), BitField("reserved", 0, 2),
                   IPField("address", "0.0.0.0")]


@mobility_option
class IPv4CareOfAddress(WordAlignedOption):
    """RFC 5555 3.1.2."""

    name = "IPv4 Care-of Address"
    fields_desc = [*option_header(32), ShortField("reserved", 0), IPField("address", "0.0.0.0")]


@mobility_option
class NATDetection(WordAlignedOption):
    """RFC 5555 3.2.2. F demands UDP. The refresh time is in seconds."""

    name = "NAT Detection"
    fields_desc = [*option_header(31), flags_field("", 16, "F"), IntField("refresh", 0xffffffff)]


class OptionalIntField(IntField):
    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        return s if val is None else bytes(super().addfield(pkt, s, val))

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int | None]:
        rest, value = super().getfield(pkt, s) if s else (s, None)
        return rest, value


@mobility_option
class GREKey(WordAlignedOption):
    """RFC 5845 6.1. With no key it asks for GRE without keys."""

    name = "GRE Key"
    fields_desc = [*option_header(33), ShortField("reserved", 0), OptionalIntField("key", None)]


@mobility_option
class DelegatedPrefix(Option):
    """RFC 7148 4.1. V, for IPv4, follows from the prefix."""

    name = "Delegated Mobile Network Prefix"
    automatic = ("len", "flags")
    fields_desc = [*option_header(55), flags_field(None, 8, "V"), ByteField("plen", 0),
                   AddressField("prefix", "::")]

    def derived(self) -> dict[str, int]:
        return {"flags": 0x80 if address_version(self.prefix) == 4 else 0}

    def is_consistent(self) -> bool:
        return address_version(self.prefix) == (4 if self.flags.V else 6)

    def alignment(self) -> Alignment:
        return 8, 2
