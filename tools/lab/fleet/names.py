"""The zones that a fleet resolves, and questions about them."""

import random
from collections.abc import Sequence

from lab.questions import Question, missing
from lab.zones import ECDSA, Zone


def _address(host: int) -> str:
    return f"10.0.{host // 256}.{host % 256}"


def make_zones(count: int, hosts: int) -> list[Zone]:
    """By turns unsigned, signed with NSEC and signed with NSEC3."""
    records = "old DNAME new\n" + "".join(f"h{host}{parent} A {_address(host)}\n" for host in range(hosts)
                                          for parent in ([".new"] if host % 10 == 1 else [""]))
    return [Zone(f"z{number}.example.", records, ECDSA if number % 3 else None, nsec3=number % 3 == 2)
            for number in range(count)]


def make_questions(zones: Sequence[Zone], hosts: int) -> list[Question]:
    """In random order. One in ten goes through a DNAME, and one in ten is for a name that does not exist."""
    def question(zone: Zone, host: int) -> Question:
        secure = zone.algorithm is not None
        if host % 10 == 0:
            return missing(f"h{host}-missing.{zone.origin}", secure=secure)
        if host % 10 == 1:
            return Question(f"h{host}.old.{zone.origin}", secure, _address(host), answers=3)
        return Question(f"h{host}.{zone.origin}", secure, _address(host))
    questions = [question(zone, host) for zone in zones for host in range(hosts)]
    random.Random(1).shuffle(questions)
    return questions
