"""Flows and paths: RFC 5648, 6089, 6088, 6909 and 8278."""

from scapy.fields import (BitField, ByteEnumField, ByteField, ConditionalField, Field,
                          FieldListField, IntField, IP6Field, IPField, ShortField, StrField)

from . import codes
from .base import (AddressField, Alignment, AutopadField, Option, OptionsField, PadN, aligned,
                   flags_field, mobility_option, option_header)


@mobility_option
class BindingIdentifier(Option):
    """RFC 5648 4.3, with the priority of RFC 6089 4.1. The care-of address is optional."""

    name = "Binding Identifier"
    fields_desc = [*option_header(35), ShortField("bid", 1),
                   ByteEnumField("status", 0, codes.BINDING_STATUSES), flags_field("", 1, "H"),
                   BitField("priority", 0, 7), AddressField("address", None)]

    def alignment(self) -> Alignment:
        return (2, 0) if self.address is None else (8, 2)


class UnknownSubOption(Option):
    name = "Flow Identification Sub-Option"
    fields_desc = [*option_header(251, codes.SUB_OPTIONS), StrField("data", b"")]


class BindingReference(Option):
    """RFC 6089 4.2.1.3."""

    name = "Binding Reference"
    fields_desc = [*option_header(2, codes.SUB_OPTIONS),
                   FieldListField("bids", [], ShortField("bid", 0))]

    def alignment(self) -> Alignment:
        return 2, 0


def selector_header(number: int) -> list[Field]:
    return [*option_header(3, codes.SUB_OPTIONS),
            ByteEnumField("format", number, codes.SELECTOR_FORMATS), ByteField("reserved", 0)]


class TrafficSelector(Option):
    """RFC 6089 4.2.1.4, in a format that has no layer here."""

    name = "Traffic Selector"
    fields_desc = [*selector_header(251), StrField("data", b"")]


def selector_bound(field: Field, position: int) -> Field:
    """A field that is present if it has a value, or if its flag is set."""
    def is_present(selector: Option) -> bool:
        flags = int(selector.getfieldval("flags") or 0)
        return selector.getfieldval(field.name) is not None or bool(flags >> (31 - position) & 1)
    return ConditionalField(field, is_present)


def selector_ranges(**ranges: type[Field]) -> list[Field]:
    """The flags, then NAME and NAME_end for each range. The Nth flag announces the Nth field."""
    bounds = [kind(name + end, None) for name, kind in ranges.items() for end in ("", "_end")]
    return [flags_field(None, 32, "ABCDEFGHIJKLMNOP"[:len(bounds)]),
            *(selector_bound(field, position) for position, field in enumerate(bounds))]


def ipv4_ranges() -> list[Field]:
    return selector_ranges(src=IPField, dst=IPField, spi=IntField, sport=ShortField,
                           dport=ShortField, ds=ByteField, proto=ByteField)


def ipv6_ranges() -> list[Field]:
    return selector_ranges(src=IP6Field, dst=IP6Field, spi=IntField, fl=IntField, sport=ShortField,
                           dport=ShortField, tc=ByteField, nh=ByteField)


class BinarySelector(Option):
    """RFC 6088 3. Ranges are inclusive, and the flags follow from the fields that are given."""

    automatic = ("len", "flags")

    def given_bounds(self) -> dict[int, Field]:
        bounds = [field for field in self.fields_desc if isinstance(field, ConditionalField)]
        return {position: field for position, field in enumerate(bounds)
                if self.getfieldval(field.name) is not None}

    def derived(self) -> dict[str, int]:
        return {"flags": sum(1 << (31 - position) for position in self.given_bounds())}

    def alignment(self) -> Alignment:
        widest = max((field.sz for field in self.given_bounds().values()), default=1)
        return min(widest, 8), 0


class IPv4Selector(BinarySelector):
    """RFC 6088 3.1. `ds` is the whole octet, with the code point in its upper six bits."""

    name = "IPv4 Binary Traffic Selector"
    fields_desc = [*selector_header(1), *ipv4_ranges()]


class IPv6Selector(BinarySelector):
    """RFC 6088 3.2. `tc` is the whole octet, with the code point in its upper six bits."""

    name = "IPv6 Binary Traffic Selector"
    fields_desc = [*selector_header(2), *ipv6_ranges()]


def choose_sub_option(data: bytes) -> type[Option]:
    formats: dict[bytes, type[Option]] = {b"\1": IPv4Selector, b"\2": IPv6Selector}
    layers: dict[int, type[Option]] = {1: PadN, 2: BindingReference,
                                       3: formats.get(data[2:3], TrafficSelector)}
    return layers.get(data[0], UnknownSubOption)


class SubOptionHolder(Option):
    """An option with the sub-options of RFC 6089 4.2.1, which start at `suboptions_at`."""

    suboptions_at = 0

    def placed(self, offset: int) -> Option:
        # Sub-options, too, are aligned from the start of the Mobility Header.
        if not self.autopad:
            return self
        option: Option = self.copy()
        option.setfieldval("suboptions", aligned(self.suboptions, offset + self.suboptions_at))
        option.setfieldval("autopad", 0)
        return option


@mobility_option
class FlowIdentification(SubOptionHolder):
    """RFC 6089 4.2. It is option 45, as there and at IANA; section 8 swaps 44 and 45."""

    name = "Flow Identification"
    suboptions_at = 8
    fields_desc = [*option_header(45), ShortField("fid", 1), ShortField("priority", 1),
                   ByteField("reserved", 0), ByteEnumField("status", 0, codes.FLOW_STATUSES),
                   AutopadField(), OptionsField("suboptions", choose_sub_option)]

    def alignment(self) -> Alignment:
        return 2, 0


@mobility_option
class OffloadSelector(SubOptionHolder):
    """RFC 6909 3.1. With M, all is offloaded but what the `IPv4Selector` matches."""

    name = "IPv4 Traffic Offload Selector"
    suboptions_at = 6
    fields_desc = [*option_header(53), flags_field("", 32, "M"), AutopadField(),
                   OptionsField("suboptions", choose_sub_option)]

    def alignment(self) -> Alignment:
        return 4, 0


@mobility_option
class FlowSummary(Option):
    """RFC 6089 4.2.2."""

    name = "Flow Summary"
    fields_desc = [*option_header(44), FieldListField("fids", [1], ShortField("fid", 0))]

    def alignment(self) -> Alignment:
        return 2, 0


@mobility_option
class MultipathBinding(Option):
    """RFC 8278 4.1."""

    name = "MAG Multipath Binding"
    fields_desc = [*option_header(63), ByteEnumField("technology", 4, codes.ACCESS_TECHNOLOGIES),
                   ByteField("label", 0), ByteField("bid", 1), flags_field("", 24, "BO")]


@mobility_option
class MAGIdentifier(Option):
    """RFC 8278 4.2."""

    name = "MAG Identifier"
    fields_desc = [*option_header(64), ByteEnumField("subtype", 1, codes.IDENTIFIER_SUBTYPES),
                   ByteField("reserved", 0), StrField("identifier", b"")]
