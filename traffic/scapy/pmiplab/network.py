"""Groups of nodes and access network identifiers: RFC 6602, 6757 and 7563."""

from scapy.fields import (ByteEnumField, ByteField, Field, IntField, ShortField, StrField,
                          StrFixedLenField, StrLenField)
from scapy.packet import Packet

from . import codes
from .base import Alignment, Option, OptionsField, flags_field, mobility_option, option_header


@mobility_option
class GroupIdentifier(Option):
    """RFC 6602 4.3. Group 1 is all sessions between the two peers."""

    name = "Mobile Node Group Identifier"
    fields_desc = [*option_header(50), ByteEnumField("subtype", 1, {1: "bulk binding update"}),
                   ByteField("reserved", 0), IntField("group", 1)]


class DegreesField(Field):
    """Two's complement in 24 bits, of which 15 are the fraction."""

    def addfield(self, pkt: Packet, s: bytes, val: float) -> bytes:
        return s + round(val * 2**15).to_bytes(3, "big", signed=True)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, float]:
        if len(s) < 3:
            raise ValueError("degrees take three bytes")
        return s[3:], int.from_bytes(s[:3], "big", signed=True) / 2**15


class NetworkIdentifier(Option):
    """RFC 6757 3.1.1. Flag E says that the network's name is UTF-8."""

    name = "Network-Identifier"
    automatic = ("len", "network_len", "ap_len")
    fields_desc = [*option_header(1, codes.NETWORK_SUB_OPTIONS), flags_field("E", 8, "E"),
                   ByteField("network_len", None),
                   StrLenField("network", b"", length_from=lambda option: option.network_len),
                   ByteField("ap_len", None),
                   StrLenField("ap", b"", length_from=lambda option: option.ap_len)]

    def derived(self) -> dict[str, int]:
        return {"network_len": len(self.network), "ap_len": len(self.ap)}

    def is_consistent(self) -> bool:
        return bool(self.ap_len == len(self.ap))


class GeoLocation(Option):
    """RFC 6757 3.1.2, in degrees north and east."""

    name = "Geo-Location"
    fields_desc = [*option_header(2, codes.NETWORK_SUB_OPTIONS),
                   DegreesField("latitude", 0.0), DegreesField("longitude", 0.0)]


class OperatorIdentifier(Option):
    """RFC 6757 3.1.3."""

    name = "Operator-Identifier"
    fields_desc = [*option_header(3, codes.NETWORK_SUB_OPTIONS),
                   ByteEnumField("kind", 2, {1: "private enterprise number", 2: "realm"}),
                   StrField("identifier", b"")]


class CivicElement(Option):
    """A part of a civic address, such as type 3 for the city."""

    name = "Civic Address Element"
    fields_desc = [*option_header(3, {}), StrField("value", b"")]


class CivicLocation(Option):
    """RFC 7563 3.1, in format 0."""

    name = "Civic-Location"
    fields_desc = [*option_header(4, codes.NETWORK_SUB_OPTIONS), ByteField("format", 0),
                   ByteField("reserved", 0), StrFixedLenField("country", b"US", 2),
                   OptionsField("elements", lambda data: CivicElement, padded=False)]

    def is_consistent(self) -> bool:
        return len(self.country) == 2


class MAGGroup(Option):
    """RFC 7563 3.2."""

    name = "MAG-Group-Identifier"
    fields_desc = [*option_header(5, codes.NETWORK_SUB_OPTIONS), ShortField("group", 0)]


class UpdateTimer(Option):
    """RFC 7563 3.3. The timer counts 4 s."""

    name = "ANI Update-Timer"
    fields_desc = [*option_header(6, codes.NETWORK_SUB_OPTIONS), ShortField("timer", 0)]


class UnknownNetworkSubOption(Option):
    name = "Access Network Identifier Sub-Option"
    fields_desc = [*option_header(254, codes.NETWORK_SUB_OPTIONS), StrField("data", b"")]


def choose_sub_option(data: bytes) -> type[Option]:
    layers: dict[int, type[Option]] = {1: NetworkIdentifier, 2: GeoLocation, 3: OperatorIdentifier,
                                       5: MAGGroup, 6: UpdateTimer}
    if data[0] == 4 and not any(data[2:3]):
        return CivicLocation
    return layers.get(data[0], UnknownNetworkSubOption)


@mobility_option
class AccessNetworkIdentifier(Option):
    """RFC 6757 3. There is no padding among its sub-options."""

    name = "Access Network Identifier"
    fields_desc = [*option_header(52), OptionsField("suboptions", choose_sub_option, padded=False)]

    def alignment(self) -> Alignment:
        return 4, 0

    def is_consistent(self) -> bool:
        return bool(self.suboptions)
