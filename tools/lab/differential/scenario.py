"""Gives each zone of a hierarchy several sloppy servers, and draws what happens to them while a run goes on."""

import copy
import enum
import random
from dataclasses import dataclass, replace

from lab import quirks
from lab.differential import oracle
from lab.differential.model import HOSTS, Denial, Question, Tree, Zone, is_within
from lab.differential.oracle import Security
from lab.differential.signing import address_records
from lab.fronts import IPV6_PREFIX, Quirk
from lab.zones import ECDSA


class Phase(enum.IntEnum):
    START = enum.auto()
    OUTAGE = enum.auto()  # zones have moved, and servers have died
    RECOVERY = enum.auto()  # the dead are back


@dataclass(frozen=True)
class Server:
    zone: Zone
    address: str
    quirks: tuple[Quirk, ...]
    absent: tuple[Phase, ...] = ()
    stand_in: Quirk | None = None  # what has the address while it is absent, unless the port is closed

    def quirks_in(self, phase: Phase) -> tuple[Quirk, ...] | None:
        return self.quirks if phase not in self.absent else (self.stand_in,) if self.stand_in else None

    def describe(self, phase: Phase) -> str:
        found = self.quirks_in(phase)
        return f"{self.address}: " + ("closed" if found is None else " ".join(q.__name__ for q in found) or "sound")


class Scenario:
    """It depends only on the seed and the tree. A zone's fronts all have the zone's own NSD behind them."""

    def __init__(self, seed: int, tree: Tree) -> None:
        self._random = random.Random(f"{seed}/{tree.zones[0].origin}/cast")
        self._number, self._addresses = int(tree.zones[0].origin[1:-1]), 0
        self.servers: list[Server] = []
        for zone in tree.zones:
            zone.algorithm, zone.fault = zone.algorithm and ECDSA, None  # quirks sign with no other
            zone.records = [record for record in zone.records if not record[0].startswith("ns")]
        self.before, self.after = tree, copy.deepcopy(tree)
        for old, new in zip(self.before.zones, self.after.zones):
            self._draw_servers(old, new)
        questions = dict.fromkeys(replace(question, flags=("DO",)) for question in tree.questions)
        self._questions = [question for question in questions
                           if oracle.follow(tree, question).rcode in ("NOERROR", "NXDOMAIN")]

    def tree(self, phase: Phase) -> Tree:
        return self.before if phase == Phase.START else self.after

    def questions(self, phase: Phase) -> list[Question]:
        return self._questions[phase - 1::len(Phase)]

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _address(self, *, ipv6: bool) -> str:
        self._addresses += 1
        if ipv6:
            return f"{IPV6_PREFIX}{self._number:x}:{self._addresses:x}"
        return f"127.{64 + self._number // 256 % 128}.{self._number % 256}.{self._addresses}"

    def _fronts(self, zone: Zone, stem: str) -> dict[str, list[str]]:
        """Some have no glue, and some have an address of each family."""
        domains = [f"{zone.origin.replace('.', '-')}x.{HOSTS}" if self._chance(0.25) else zone.origin
                   for _ in range(self._random.choice((1, 2, 2, 3)))]
        if any(owner == zone.origin and rtype == "DNAME" for owner, rtype, _ in zone.records):
            domains = [f"{zone.origin.replace('.', '-')}x.{HOSTS}"] * len(domains)  # RFC 6672 §2.4
        return {f"{stem}{index}.{domain}": [self._address(ipv6=ipv6) for ipv6 in (False, True)[:1 + self._chance(0.25)]]
                for index, domain in enumerate(domains)}

    def _fair_quirks(self, zone: Zone) -> tuple[tuple[Quirk, ...], tuple[Quirk, ...]]:
        """For all of a zone's servers alike, and for any one of them.

        A lie that no signature exposes is believed by whichever resolver happens on it, which is no fair test. So it
        is told only if all servers tell it, and those of a parent may also have a child that has other servers.
        """
        held = [other for other in self.before.zones
                if is_within(other.origin, zone.origin) and other.address == zone.address]
        exposed = all(oracle.security(self.before, other) == Security.SECURE and other.denial != Denial.OPT_OUT
                      for other in held)
        flaws = tuple(quirk for quirk in quirks.FLAWS if quirk is not quirks.silent)
        return (flaws + (quirks.LIES if exposed or len(held) == 1 else ()),
                quirks.FLAWS + (quirks.LIES if exposed else ()))

    def _draw_servers(self, old: Zone, new: Zone) -> None:
        """After a change one server is as good as any was, so that no resolver gains by what it happened to cache."""
        moves, has_deaths = self._chance(0.2), self._chance(0.3)
        old.fronts = self._fronts(old, "ns")
        new.fronts = self._fronts(new, "ns-new") if moves else old.fronts
        for zone in (old, new):
            zone.records += [record for record in address_records(zone.fronts) if is_within(record[0], zone.origin)]
        for_all, for_one = self._fair_quirks(old)
        shared = (self._random.choice(for_all),) if self._chance(0.3) else ()
        earlier, later = ([address for _, _, address in address_records(zone.fronts)] for zone in (old, new))
        survivor = self._random.choice(later) if moves or has_deaths else None
        for address in dict.fromkeys(earlier + later):
            own = self._random.sample(for_one, 0 if address == survivor else self._random.choice((0, 1, 1, 2)))
            dies = has_deaths and address != survivor and self._chance(0.8)
            absent = ((Phase.START,) if address not in earlier else (Phase.OUTAGE, Phase.RECOVERY) if moves else
                      (Phase.OUTAGE,) if dies else ())
            stand_in = self._random.choice((None, quirks.silent, quirks.refuses_all, quirks.refers_upwards))
            self.servers.append(Server(old, address, (*shared, *own), absent, stand_in))
