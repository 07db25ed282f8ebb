"""What messages, options and sub-options share: strict reading, derived fields and padding."""

import ipaddress
import struct
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from scapy.fields import ByteEnumField, ByteField, Field, FlagsField, PacketListField, StrField
from scapy.packet import Packet

from . import codes

Alignment = tuple[int, int]
"""(x, y) stands for xn+y, counted from the start of the Mobility Header (RFC 6275 6.2.1)."""

AnyLayer = TypeVar("AnyLayer", bound="Layer")


def flags_field(default: str | None, bits: int, letters: str) -> Field:
    """Flags in the order of the RFC's figure. The bits that follow them are reserved."""
    return FlagsField("flags", default, bits, letters.ljust(bits, "?")[::-1])


class AddressField(Field):
    """An IPv4 or IPv6 address that ends an option, or None for no address."""

    def addfield(self, pkt: Packet, s: bytes, val: str | None) -> bytes:
        return s if val is None else s + ipaddress.ip_address(val).packed

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, str | None]:
        return b"", str(ipaddress.ip_address(s)) if s else None


def address_version(address: str | None) -> int | None:
    return None if address is None else ipaddress.ip_address(address).version


class AutopadField(Field):
    """A switch that is not on the wire. It is off in what was read, which has its padding."""

    def __init__(self) -> None:
        super().__init__("autopad", 1, "B")

    def addfield(self, pkt: Packet, s: bytes, val: int) -> bytes:
        return s

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int]:
        return s, 0


class Layer(Packet):
    """A scapy packet that does not pass off defaults as the fields of a short input."""

    automatic: tuple[str, ...] = ("len", "cksum", "autopad")

    def do_dissect(self, s: bytes) -> bytes:
        rest = s
        self.raw_packet_cache_fields = {}
        for field in self.fields_desc:
            rest, value = field.getfield(self, rest)
            self.fields[field.name] = value
            if field.islist or field.ismutable:
                self.raw_packet_cache_fields[field.name] = field.do_copy(value)
        self.raw_packet_cache = s[:len(s) - len(rest)]
        self.explicit = 1
        return rest

    def derived(self) -> dict[str, int]:
        """The values of fields that follow from others, used where the field is None."""
        return {}

    def self_build(self) -> bytes:
        missing = {name: value for name, value in self.derived().items()
                   if self.getfieldval(name) is None}
        layer = self.copy() if missing else self
        for name, value in missing.items():
            layer.setfieldval(name, value)
        return bytes(Packet.self_build(layer))

    def option_lists(self) -> Iterator[tuple[str, list["Option"]]]:
        for field in self.packetfields:
            yield field.name, self.getfieldval(field.name)

    def faults(self) -> list[str]:
        """Why the bytes that were read are malformed. Empty if they are not."""
        return [fault for _, options in self.option_lists()
                for option in options for fault in option.faults()]

    def recomputed(self: AnyLayer) -> AnyLayer:
        """A copy whose lengths, padding and checksum are automatic again, as after an edit."""
        layer: AnyLayer = self.copy()
        for name in self.automatic:
            if name in layer.fields:
                layer.delfieldval(name)
        for name, options in self.option_lists():
            layer.setfieldval(name, [option.recomputed() for option in options
                                     if not isinstance(option, (Pad1, PadN))])
        return layer


class Option(Layer):
    """Type, length and value: a mobility option, or a sub-option of one."""

    @classmethod
    def size_of(cls, data: bytes) -> int:
        """How many bytes the option takes that starts with these two or more."""
        return 2 + data[1]

    @classmethod
    def layer_for(cls, data: bytes) -> type["Option"]:
        """The layer that reads these bytes, which may be a more specific one."""
        return cls

    def alignment(self) -> Alignment:
        return 1, 0

    def placed(self, offset: int) -> "Option":
        """The option as it is to be written at this offset."""
        return self

    def is_consistent(self) -> bool:
        """Whether the fields that were read agree with the length."""
        return True

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.getfieldval("len") is not None:
            return pkt + pay
        size = len(pkt) + len(pay) - 2
        if size > 255:
            raise ValueError(f"{self.name} has {size} bytes of data, and the limit is 255")
        return pkt[:1] + bytes([size]) + pkt[2:] + pay


def option_header(number: int, names: dict[int, str] = codes.OPTIONS) -> list[Field]:
    return [ByteEnumField("type", number, names), ByteField("len", None)]


class Pad1(Option):
    """RFC 6275 6.2.2, and the same as a sub-option (RFC 6089 4.2.1.1)."""

    name = "Pad1"
    fields_desc = [ByteField("type", 0)]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return pkt + pay


class PadN(Option):
    """RFC 6275 6.2.3, and the same as a sub-option (RFC 6089 4.2.1.2)."""

    name = "PadN"
    fields_desc = [*option_header(1), StrField("data", b"")]


class UnknownOption(Option):
    """An option that has no layer here. It can also write any type with any data."""

    name = "Mobility Option"
    fields_desc = [*option_header(18), StrField("data", b"")]


class MalformedOption(Option):
    """The bytes of an option, type and length included, whose length cannot be right."""

    name = "Malformed Option"
    fields_desc = [StrField("load", b"")]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return pkt + pay

    def faults(self) -> list[str]:
        data = self.load
        number = int.from_bytes(data[:1], "big")
        if len(data) < 2 or len(data) < OPTION_LAYERS.get(number, Option).size_of(data):
            return [f"option {number} runs past the end of what holds it"]
        return [f"option {number} cannot have length {data[1]}"]


def padding(offset: int, alignment: Alignment) -> list[Option]:
    size = (alignment[1] - offset) % alignment[0]
    if size == 0:
        return []
    return [Pad1() if size == 1 else PadN(data=bytes(size - 2))]


def aligned(options: list[Option], offset: int) -> list[Option]:
    """The options with what padding they still lack, if the first starts at this offset."""
    result = []
    for option in options:
        for part in [*padding(offset, option.alignment()), option]:
            result.append(part.placed(offset))
            offset += len(result[-1])
    return result


def read_option(layer: type[Option], data: bytes) -> Option:
    if len(data) >= 2 and len(data) == layer.size_of(data):
        try:
            option = layer(data)
            if not option.payload and option.is_consistent():
                return option
        except (struct.error, ValueError):
            pass
    return MalformedOption(data)


class OptionsField(PacketListField):
    """The options that fill the rest of a layer. `choose` picks a layer for an option's bytes."""

    __slots__ = ["choose", "padded"]

    def __init__(self, name: str, choose: Callable[[bytes], type[Option]],
                 padded: bool = True) -> None:
        super().__init__(name, [], Option)
        self.choose = choose
        self.padded = padded

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Option]]:
        options: list[Option] = []
        while s:
            if self.padded and s[0] == 0:
                size = 1
                options.append(Pad1(s[:1]))
            else:
                layer = self.choose(s[:2 + s[1]] if len(s) > 1 else s)
                size = layer.size_of(s) if len(s) > 1 else 1
                options.append(read_option(layer, s[:size]))
            s = s[size:]
        return b"", options

    def addfield(self, pkt: Packet, s: bytes, val: list[Option]) -> bytes:
        options = aligned(val, len(s)) if self.padded and pkt.autopad else val
        return s + b"".join(map(bytes, options))

    def any2i(self, pkt: Packet, x: Any) -> list[Option]:
        options = list(x) if isinstance(x, (list, tuple)) else [x]
        for option in options:
            if not isinstance(option, Option):
                raise TypeError(f"{self.name} takes options, not {option!r}; "
                                "MalformedOption(load=...) writes any bytes")
        return options


class Record(Layer):
    """An entry of a list inside an option that is not a type, a length and a value."""

    @classmethod
    def size_of(cls, data: bytes) -> int:
        raise NotImplementedError


def split_records(layer: type[Record], data: bytes) -> list[bytes]:
    """Raises ValueError or struct.error unless whole records fill the bytes."""
    records = []
    while data:
        size = layer.size_of(data)
        if size > len(data):
            raise ValueError(f"{layer.__name__} runs past the end of its option")
        records.append(data[:size])
        data = data[size:]
    return records


class RecordsField(PacketListField):
    """The records that fill the rest of an option. `choose` picks their layer."""

    __slots__ = ["choose"]

    def __init__(self, name: str, choose: Callable[[Packet, bytes], type[Record]]) -> None:
        super().__init__(name, [], Record)
        self.choose = choose

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Record]]:
        layer = self.choose(pkt, s)
        return b"", [layer(record) for record in split_records(layer, s)]


OPTION_LAYERS: dict[int, type[Option]] = {1: PadN}
AnyOption = TypeVar("AnyOption", bound=Option)


def mobility_option(layer: type[AnyOption]) -> type[AnyOption]:
    """Class decorator: options of this layer's type are read with it."""
    OPTION_LAYERS[layer.fields_desc[0].default] = layer
    return layer


def choose_option(data: bytes) -> type[Option]:
    return OPTION_LAYERS.get(data[0], UnknownOption).layer_for(data)
