"""Text for a terminal: escaping, and widths in columns."""

import unicodedata


def printable(text: str, encoding: str = "utf-8") -> str:
    """Writes as \\xNN each byte of what could steer a terminal, or is not in its encoding."""
    def shown(character: str) -> str:
        if character.isprintable() and character.encode(encoding, "ignore"):
            return character
        return "".join(f"\\x{byte:02x}" for byte in character.encode("utf-8", "surrogateescape"))

    if text.isascii() and text.isprintable():
        return text
    return "".join(map(shown, text))


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1
               for character in text if unicodedata.category(character) not in ("Mn", "Me"))


def cut(text: str, columns: int) -> str:
    """At most that many columns. A "~" stands for what is left out."""
    if width(text) <= columns:
        return text
    text = text[:columns]
    while text and width(text) >= columns:
        text = text[:-1]
    return text + "~" if columns > 0 else ""


def pad(text: str, columns: int, right: bool = False) -> str:
    text = cut(text, columns)
    space = " " * (columns - width(text))
    return space + text if right else text + space


def amount(value: float | None) -> str:
    """As in 950, 1.25k and 12.5M."""
    if value is None:
        return "-"
    for prefix in ("", "k", "M", "G"):
        if value < 999.5:
            break
        value /= 1000
    return f"{value:.3g}{prefix}" if prefix else f"{value:.0f}"
