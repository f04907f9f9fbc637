"""Draws hierarchies of zones, and questions about them, from a seed."""

import enum
import random
from dataclasses import dataclass, field

SERVERS = ("127.53.0.2", "127.53.0.3", "127.53.0.4")
HOSTS = "hosts."  # names the servers for every hierarchy, so delegations to them have no glue

_ALGORITHMS = ("ECDSAP256SHA256",) * 5 + ("ED25519", "ED25519", "ED448", "ECDSAP384SHA384", "RSASHA256", "RSASHA512",
                                          "RSASHA1-NSEC3-SHA1")
_TYPES = ("A", "A", "A", "AAAA", "MX", "TXT", "NS", "SOA", "CNAME", "DNAME", "DS", "DNSKEY")
_DATA = {"A": "192.0.2.{}", "AAAA": "2001:db8::{}", "MX": "{} mail.hosts.", "TXT": '"text {}"'}
_LONG_LABEL = "l" * 60  # three in a DNAME's target and one in the question overflow


class Denial(enum.Enum):
    NSEC = enum.auto()
    NSEC3 = enum.auto()
    OPT_OUT = enum.auto()


class Fault(enum.Enum):
    WRONG_DS = enum.auto()
    NO_DS = enum.auto()
    EXPIRED = enum.auto()
    NOT_YET_VALID = enum.auto()
    UNSIGNED_UNDER_DS = enum.auto()
    FORGED_ADDRESSES = enum.auto()


@dataclass
class Zone:
    origin: str
    address: str
    server_name: str
    algorithm: str | None = None
    denial: Denial = Denial.NSEC
    iterations: int = 0
    digest: int = 2
    fault: Fault | None = None
    records: list[tuple[str, str, str]] = field(default_factory=list)  # owner, type and data
    children: list["Zone"] = field(default_factory=list)
    fronts: dict[str, list[str]] = field(default_factory=dict)  # names and addresses that take the server's place

    @property
    def servers(self) -> dict[str, list[str]]:
        return self.fronts or {self.server_name: [self.address]}

    def __str__(self) -> str:
        signing = f"{self.algorithm} {self.denial.name}" if self.algorithm else "unsigned"
        return f"{self.origin} on {self.address}, {signing}" + (f", {self.fault.name}" if self.fault else "")


@dataclass(frozen=True)
class Question:
    name: str
    type: str
    flags: tuple[str, ...]  # of DO, CD and AD

    def __str__(self) -> str:
        return " ".join((self.name, self.type, *self.flags))


def is_within(name: str, ancestor: str) -> bool:
    return f".{name}".endswith(f".{ancestor}")


class Tree:
    """One hierarchy: the top-level domain hNUMBER. and zones below it. It depends only on the seed and its number."""

    def __init__(self, seed: int, number: int, question_count: int) -> None:
        self._random = random.Random(f"{seed}/{number}")
        self.zones: list[Zone] = []
        self._add_zone(f"h{number}.")
        for index in range(1, self._random.randint(2, 5)):
            parent = self._random.choice(self.zones)
            parent.children.append(self._add_zone(f"z{index}.{self._labels(0, 1)}{parent.origin}"))
        # Owners come first, so that an alias can point at any of them.
        owners = [(zone, owner, kind) for zone in self.zones for owner, kind in self._owners(zone).items()]
        self._names = [owner for _, owner, _ in owners] + [zone.origin for zone in self.zones]
        self._redirected = [owner for _, owner, kind in owners if kind == "DNAME"]
        for zone, owner, kind in owners:
            zone.records += self._records(owner, kind)
        self.questions = [self._question() for _ in range(question_count)]

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _labels(self, least: int, most: int) -> str:
        """So few letters make names collide, and leave empty non-terminals."""
        return "".join(f"{self._random.choice('abc')}." for _ in range(self._random.randint(least, most)))

    def _add_zone(self, origin: str) -> Zone:
        choice = self._random.choice
        zone = Zone(origin, choice(SERVERS), f"ns.{origin}")
        if self._chance(0.2):
            zone.server_name = f"ns{SERVERS.index(zone.address)}.{HOSTS}"
        else:
            hosts = [other for other in self.zones if self._chance(0.1)]
            host = hosts[0] if hosts else zone
            zone.server_name = f"ns{len(self.zones)}.{host.origin}"
            host.records.append((zone.server_name, "A", zone.address))
        if self._chance(0.8 if self.zones else 0.92):
            zone.algorithm, zone.denial = choice(_ALGORITHMS), choice(list(Denial))
            zone.iterations, zone.digest = choice((0, 0, 1, 10)), choice((1, 2, 2, 4))
            if self._chance(0.15 if self.zones else 0.03):
                zone.fault = choice(list(Fault))
        self.zones.append(zone)
        return zone

    def _owners(self, zone: Zone) -> dict[str, str]:
        """Nothing may lie below a DNAME (RFC 6672 §2.4), so those have labels of their own."""
        if not zone.children and not zone.records and self._chance(0.3):
            return {zone.origin: "DNAME"}
        owners = {zone.origin: "data"}
        for _ in range(self._random.randint(2, 8)):
            labels = f"*.{self._labels(0, 2)}" if self._chance(0.25) else self._labels(1, 3)
            owners[labels + zone.origin] = "CNAME" if self._chance(0.35) else "data"
        for index in range(self._random.randint(0, 2)):
            owners[f"d{index}.{self._labels(0, 1)}{zone.origin}"] = "DNAME"
        return owners

    def _records(self, owner: str, kind: str) -> list[tuple[str, str, str]]:
        if kind == "CNAME":
            return [(owner, kind, self._name())]
        types = self._random.sample(list(_DATA), self._random.randint(1 if kind == "data" else 0, 3))
        records = [(owner, rtype, _DATA[rtype].format(number))
                   for rtype in types for number in self._random.sample(range(1, 99), self._random.randint(1, 2))]
        if kind == "DNAME":
            apex = self._random.choice(self.zones).origin
            targets = [apex, self._name(), self._random.choice(self._redirected), f"{_LONG_LABEL}." * 3 + apex]
            records.append((owner, kind, self._random.choices(targets, (5, 2, 2, 1))[0]))
        return records

    def _name(self) -> str:
        """A name that exists, or one near it."""
        if self._redirected and self._chance(0.25):
            return self._labels(1, 2) + self._random.choice(self._redirected)
        name = self._random.choice(self._names)
        if name.startswith("*.") and self._chance(0.85):
            return self._labels(1, 2) + name[2:]
        if self._chance(0.15) and name.count(".") > 1:
            return name.split(".", 1)[1]
        return self._labels(1, 2) + name if self._chance(0.25) else name

    def _question(self) -> Question:
        name = self._name()
        if self._chance(0.08) and len(name) < 100:
            name = f"{_LONG_LABEL}.{name}"
        flags = tuple(flag for flag, share in (("DO", 0.6), ("CD", 0.2), ("AD", 0.5)) if self._chance(share))
        return Question(name, self._random.choice(_TYPES), flags)
