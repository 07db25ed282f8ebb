"""Signalling in transport-mode ESP, with the key file that the daemons read."""

from scapy.layers.ipsec import ESP, SecurityAssociation
from scapy.packet import Packet
from scapy.sendrecv import sr1

from .key_file import covers, sections


def association(key_file: str, source: str, destination: str) -> SecurityAssociation:
    """The file's first for a packet between these addresses."""
    for values in sections(key_file, "association"):
        if covers(values["from"], source) and covers(values["to"], destination):
            secret = bytes.fromhex(values.get("encryption-key", ""))
            return SecurityAssociation(
                ESP, spi=int(values["spi"], 0), crypt_algo="AES-CBC" if secret else "NULL",
                crypt_key=secret, auth_algo="SHA2-256-128",
                auth_key=bytes.fromhex(values["integrity-key"]))
    raise LookupError(f"{key_file} has no association from {source} to {destination}")


def exchange(request: Packet, key_file: str | None = None) -> Packet | None:
    """Sends an IP packet until it is answered, at most four times; with a key file, in ESP."""
    if key_file is None:
        return sr1(request, timeout=3, retry=3, verbose=False)
    inbound = association(key_file, request.dst, request.src)
    sealed = association(key_file, request.src, request.dst).encrypt(request)
    reply = sr1(sealed, timeout=3, retry=3, verbose=False)
    return inbound.decrypt(reply) if reply is not None and ESP in reply else None
