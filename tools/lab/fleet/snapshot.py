"""Enlarges a snapshot that the daemon wrote, since resolving a million names would take minutes."""

import ctypes
import struct
import time
from collections.abc import Iterator
from pathlib import Path

START = b"rootward cache\n\1"
ZONE = "filler.example."


def _checksum(contents: bytes, previous: int) -> int:
    xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
    xxh3.restype, xxh3.argtypes = ctypes.c_uint64, [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]
    return int(xxh3(contents, len(contents), previous))


def _blocks(snapshot: bytes) -> Iterator[bytes]:
    at = len(START)
    while size := int.from_bytes(snapshot[at:at + 4], "big"):
        yield snapshot[at + 4:at + 4 + size]
        at += 4 + size + 8


def filler_name(number: int) -> str:
    return f"h{number}.{ZONE}"


def _entry(number: int, expires: int, signed: bool) -> bytes:
    zone = b"\6filler\7example\0"
    label = b"h%d" % number
    name = bytes([len(label) + 1 + len(zone), len(label)]) + label + zone
    rrset = struct.pack("!HIH", 1, 3600, 6) + name + struct.pack("!HI", 4, 0x0A000000 + number)
    if signed:
        signature = struct.pack("!HBBIIIH", 1, 13, 3, 3600, expires, 0, 1) + zone + bytes(64)
        rrset += struct.pack("!H", len(signature)) + signature
    item = (struct.pack("!cHcII", b"v", 1, b"A" if signed else b"a", expires, 3600) + name
            + struct.pack("!HH", len(rrset) + 2, len(rrset)) + rrset + bytes(2))
    return struct.pack("!IB", len(item), 0) + item


def enlarge(file: Path, names: int) -> None:
    """Add an address for each of `names` names. One in six has a signature of the size that P-256 makes."""
    expires = int(time.time()) + 3600
    blocks = list(_blocks(file.read_bytes()))
    blocks += [b"".join(_entry(number, expires, number % 6 == 0) for number in range(first, min(first + 1000, names)))
               for first in range(0, names, 1000)]
    checksum = 0
    with file.open("wb") as out:
        out.write(START)
        for block in [*blocks, b""]:
            checksum = _checksum(block, checksum)
            out.write(struct.pack("!I", len(block)) + block + struct.pack("!Q", checksum))
