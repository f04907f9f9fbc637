"""Questions for an address, each with its right answer, and the orders in which a load asks them."""

import enum
import itertools
import random
import struct
from collections.abc import Sequence
from typing import NamedTuple

NXDOMAIN = 3
AD = 0x20
_RD, _DO = 0x100, 0x8000


class Form(enum.Enum):
    """The flags of a query, and its OPT record."""
    PLAIN = _RD | AD, b""
    EDNS = _RD | AD, struct.pack("!BHHIH", 0, 41, 1232, 0, 0)
    DNSSEC = _RD, struct.pack("!BHHIH", 0, 41, 1232, _DO, 0)


class Question(NamedTuple):
    name: str
    secure: bool = False
    address: str = ""
    answers: int = 1
    rcode: int = 0

    def wire(self, identity: int, form: Form) -> bytes:
        flags, opt = form.value
        name = b"".join([b"%c%b" % (len(label), label) for label in self.name.encode().split(b".")])
        return struct.pack("!6H", identity, flags, 1, 0, 0, bool(opt)) + name + b"\0\1\0\1" + opt


def missing(name: str, *, secure: bool) -> Question:
    return Question(name, secure, answers=0, rcode=NXDOMAIN)


def shuffled(questions: Sequence[Question]) -> list[Question]:
    return random.Random(1).sample(questions, len(questions))


def zipf(questions: Sequence[Question], count: int, seed: int) -> list[Question]:
    """The question of rank n is drawn in proportion to 1/n."""
    weights = list(itertools.accumulate(1 / rank for rank in range(1, len(questions) + 1)))
    return random.Random(seed).choices(questions, cum_weights=weights, k=count)
