"""Quality of service: RFC 7222."""

from scapy.fields import (BitField, ByteEnumField, ByteField, Field, IntField, ShortField, StrField,
                          X3BytesField)

from . import codes
from .base import Alignment, Option, OptionsField, flags_field, mobility_option, option_header
from .flows import BinarySelector, ipv4_ranges, ipv6_ranges


def attribute_header(number: int) -> list[Field]:
    return option_header(number, codes.QOS_ATTRIBUTES)


class BitRate(Option):
    """RFC 7222 4.2: the type says which rate it is. Flags S and E are for types 3 and 4 alone."""

    name = "QoS Bit Rate"
    fields_desc = [*attribute_header(1), flags_field("", 16, "SE"), IntField("rate", 0)]


class RetentionPriority(Option):
    """RFC 7222 4.2.5. For both kinds of preemption, 0 is enabled and 1 disabled."""

    name = "Allocation-Retention-Priority"
    fields_desc = [*attribute_header(5), ByteField("reserved", 0), BitField("priority", 15, 4),
                   BitField("capability", 1, 2), BitField("vulnerability", 0, 2)]


def selector_header(number: int) -> list[Field]:
    return [*attribute_header(10), ByteField("reserved", 0),
            ByteEnumField("format", number, codes.SELECTOR_FORMATS)]


class QoSIPv4Selector(BinarySelector):
    """RFC 7222 4.2.10, with the fields of `IPv4Selector`."""

    name = "QoS IPv4 Traffic Selector"
    fields_desc = [*selector_header(1), *ipv4_ranges()]


class QoSIPv6Selector(BinarySelector):
    """RFC 7222 4.2.10, with the fields of `IPv6Selector`."""

    name = "QoS IPv6 Traffic Selector"
    fields_desc = [*selector_header(2), *ipv6_ranges()]


class QoSVendorAttribute(Option):
    """RFC 7222 4.2.11."""

    name = "QoS-Vendor-Specific-Attribute"
    fields_desc = [*attribute_header(11), ShortField("reserved", 0), IntField("vendor", 32473),
                   ByteField("subtype", 0), StrField("data", b"")]


class UnknownQoSAttribute(Option):
    name = "QoS Attribute"
    fields_desc = [*attribute_header(254), StrField("data", b"")]


def choose_attribute(data: bytes) -> type[Option]:
    formats: dict[bytes, type[Option]] = {b"\1": QoSIPv4Selector, b"\2": QoSIPv6Selector}
    layers: dict[int, type[Option]] = {
        **dict.fromkeys((1, 2, 3, 4, 6, 7, 8, 9), BitRate), 5: RetentionPriority,
        10: formats.get(data[3:4], UnknownQoSAttribute), 11: QoSVendorAttribute}
    return layers.get(data[0], UnknownQoSAttribute)


@mobility_option
class QualityOfService(Option):
    """RFC 7222 4.1. There is no padding among its attributes."""

    name = "Quality-of-Service"
    fields_desc = [*option_header(58), ByteField("id", 0), BitField("dscp", 0, 6),
                   BitField("unused", 0, 2), ByteEnumField("operation", 1, codes.QOS_OPERATIONS),
                   X3BytesField("reserved", 0),
                   OptionsField("attributes", choose_attribute, padded=False)]

    def alignment(self) -> Alignment:
        return 4, 0
