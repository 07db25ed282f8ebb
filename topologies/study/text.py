"""Keeps text from files and from the wire plain text, wherever it is written."""

import unicodedata


def visible(text: str) -> str:
    """Shows control, invisible and bidirectional characters as \\xNN, like the other programs."""
    def show(character: str) -> str:
        if unicodedata.category(character) not in ("Cc", "Cf", "Cs", "Cn", "Zl", "Zp"):
            return character
        return "".join(f"\\x{byte:02x}" for byte in character.encode(errors="surrogatepass"))
    return text if text.isprintable() else "".join(map(show, text))


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


class Refusal(Exception):
    """The command line, the study or its folder is wrong, and nothing has been measured."""
