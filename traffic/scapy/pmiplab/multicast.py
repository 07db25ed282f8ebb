"""A node's multicast state in a fast handover: RFC 7411."""

import struct

from scapy.fields import (ByteEnumField, ByteField, Field, FieldListField, IP6Field, IPField,
                          ShortField, StrField, X3BytesField)
from scapy.packet import Packet

from . import codes
from .base import (Alignment, Option, Record, RecordsField, mobility_option, option_header,
                   split_records)


def record_fields(address: type[Field], default: str) -> list[Field]:
    return [ByteEnumField("rtype", 2, codes.MULTICAST_RECORDS), ByteField("aux_len", None),
            ShortField("source_count", None), address("group", default),
            FieldListField("sources", [], address("source", default),
                           count_from=lambda record: record.source_count),
            StrField("aux", b"")]


class GroupRecord(Record):
    automatic = ("aux_len", "source_count")
    address_size = 0

    @classmethod
    def size_of(cls, data: bytes) -> int:
        words, sources = struct.unpack_from("!xBH", data)
        return int(4 + cls.address_size * (1 + sources) + 4 * words)

    def derived(self) -> dict[str, int]:
        return {"aux_len": len(self.aux) // 4, "source_count": len(self.sources)}


class IGMPRecord(GroupRecord):
    name = "IGMPv3 Group Record"
    address_size = 4
    fields_desc = record_fields(IPField, "224.0.0.1")


class MLDRecord(GroupRecord):
    name = "MLDv2 Multicast Address Record"
    address_size = 16
    fields_desc = record_fields(IP6Field, "ff02::1")


class ReportOption(Option):
    """Its length counts 32-bit words, after the first four bytes."""

    automatic = ("len", "record_count")

    @classmethod
    def size_of(cls, data: bytes) -> int:
        return 4 + 4 * data[1]

    def derived(self) -> dict[str, int]:
        return {"record_count": len(self.records)}

    def is_consistent(self) -> bool:
        return bool(self.record_count == len(self.records))

    def alignment(self) -> Alignment:
        return 4, 0

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.getfieldval("len") is not None:
            return pkt + pay
        words, rest = divmod(len(pkt) + len(pay) - 4, 4)
        if words > 255 or rest:
            raise ValueError(f"{self.name} takes a report of whole words, and the limit is 255")
        return pkt[:1] + bytes([words]) + pkt[2:] + pay


def records_by_code(option: Packet, data: bytes) -> type[Record]:
    return IGMPRecord if option.code in (1, 3) else MLDRecord


def records_that_fit(option: Packet, data: bytes) -> type[Record]:
    """An acknowledgement does not name its family."""
    try:
        fits = len(split_records(MLDRecord, data)) == option.record_count
    except (struct.error, ValueError):
        fits = False
    return MLDRecord if fits else IGMPRecord


class UnknownMulticast(ReportOption):
    """RFC 7411 5.3, with a code whose report has no layer here."""

    name = "Multicast, of an unknown code"
    fields_desc = [*option_header(60), ByteField("code", 0), ByteField("reserved", 0),
                   StrField("data", bytes(4))]

    def derived(self) -> dict[str, int]:
        return {}

    def is_consistent(self) -> bool:
        return bool(self.data)


@mobility_option
class Multicast(ReportOption):
    """RFC 7411 5.3. Codes 1 and 3 go with `IGMPRecord`s, and 2 and 4 with `MLDRecord`s."""

    name = "Multicast"
    fields_desc = [*option_header(60), ByteEnumField("code", 2, codes.MULTICAST_CODES),
                   X3BytesField("reserved", 0), ShortField("record_count", None),
                   RecordsField("records", records_by_code)]

    @classmethod
    def layer_for(cls, data: bytes) -> type[Option]:
        return cls if len(data) > 2 and data[2] in codes.MULTICAST_CODES else UnknownMulticast


@mobility_option
class MulticastAck(ReportOption):
    """RFC 7411 5.4. Its records are those that were refused."""

    name = "Multicast Acknowledgement"
    fields_desc = [*option_header(61), ByteField("code", 0),
                   ByteEnumField("status", 0, codes.MULTICAST_STATUSES), ShortField("reserved", 0),
                   ShortField("record_count", None), RecordsField("records", records_that_fit)]
