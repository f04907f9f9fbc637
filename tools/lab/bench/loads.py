"""The questions of the benchmark, and sending them with the load generator."""

import math
import random
import socket
import struct
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lab.bench.hierarchies import ALIASES, Family, host_address
from lab.bench.setting import GENERATOR, Setting, progress
from lab.processes import Server, output_of, pinned
from lab.questions import Form, Question, missing, shuffled

WINDOW, HIT_WINDOW = 128, 192  # queries in flight


def hosts(family: Family) -> list[Question]:
    addresses = [host_address(h) for h in range(family.hosts)]
    return [Question(f"host-{h}.{origin}", family.algorithm is not None, address)
            for origin in family.origins for h, address in enumerate(addresses)]


def aliased_hosts(family: Family, numbers: range) -> list[Question]:
    """The answer to each is a DNAME, its CNAME and the address."""
    return [Question(f"host-{h}.a{a}-{z}.alias.lab.", True, host_address(h), answers=3)
            for z in range(family.zone_count) for a in range(ALIASES) for h in numbers]


def missing_names(origins: Sequence[str], count: int, *, secure: bool) -> list[Question]:
    chance = random.Random(2)
    return [missing(f"x{chance.getrandbits(60):x}.{chance.choice(origins)}", secure=secure) for _ in range(count)]


class Load:
    """Questions in the generator's file format. Every other one carries EDNS."""

    def __init__(self, setting: Setting, questions: Iterable[Question]) -> None:
        self.size = 0
        with tempfile.NamedTemporaryFile(dir=setting.scratch, delete=False) as file:
            self.path = file.name
            for question in questions:
                query = question.wire(0, Form.EDNS if self.size % 2 else Form.PLAIN)
                address = socket.inet_aton(question.address or "0.0.0.0")
                expected = struct.pack("!3B4s", question.rcode, question.secure, question.answers, address)
                file.write(expected + struct.pack("!H", len(query)) + query)
                self.size += 1


@dataclass(frozen=True)
class Outcome:
    """Each is NaN if more than 1% of the replies were wrong or lost."""
    cpu_microseconds: float  # of the servers, for each right reply
    seconds: float


@dataclass
class Client:
    """Sends loads to servers, and keeps count of every reply that was not right, in warming up too."""
    setting: Setting
    servers: Sequence[Server]
    wrong: int = 0
    lost: int = 0

    def send(self, load: Load, count: int = 0, window: int = WINDOW, ports: Sequence[str] = ()) -> Outcome:
        """By UDP, unless `ports` names others."""
        count = count or load.size
        command = pinned([self.setting.client_cpu], GENERATOR, "send", load.path, count, window,
                         *(ports or [str(server.port) for server in self.servers]))
        before = self.cpu_seconds()
        *notes, summary = output_of(*command).splitlines()
        spent = self.cpu_seconds() - before
        right, wrong, lost, microseconds = map(int, summary.split())
        if wrong or lost:
            progress("; ".join([f"    {wrong:,} wrong and {lost:,} lost of {count:,}", *notes]))
        self.wrong += wrong
        self.lost += lost
        if right < 0.99 * count:
            return Outcome(math.nan, math.nan)
        return Outcome(spent * 1e6 / right, microseconds / 1e6)

    def cost(self, load: Load, count: int = 0, window: int = WINDOW) -> float:
        return self.send(load, count, window).cpu_microseconds

    def cpu_seconds(self) -> float:
        return sum(server.cpu_seconds() for server in self.servers)

    def faults(self) -> dict[str, float]:
        return {"wrong": self.wrong, "lost": self.lost}


class CachedLoads:
    """Loads that a warm cache answers alone. Those of `dname` and `denial` ask only names never asked before."""

    def __init__(self, setting: Setting, family: Family) -> None:
        self.hit_count = 600_000 // setting.divisor
        self.hosts = Load(setting, shuffled(hosts(family)))
        self.dname_warmup = Load(setting, shuffled(aliased_hosts(family, range(1))))
        self.dname = Load(setting, shuffled(aliased_hosts(family, range(1, family.hosts))))
        warmup = 5000 // setting.divisor
        absent = missing_names(family.origins, warmup + 100_000 // setting.divisor, secure=True)
        self.denial_warmup, self.denial = Load(setting, absent[:warmup]), Load(setting, absent[warmup:])
