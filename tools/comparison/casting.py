"""Gives each zone of a hierarchy several sloppy servers, and draws what happens to them while a run goes on."""

import copy
import enum
import random
from dataclasses import dataclass, replace

from comparison import oracle
from comparison.model import HOSTS, Denial, Question, Tree, Zone, is_within
from comparison.oracle import Security
from comparison.world import address_records
from lab import quirks
from lab.fronts import IPV6_PREFIX, Quirk
from lab.zones import ECDSA


class Act(enum.IntEnum):
    OPENING = enum.auto()
    UPHEAVAL = enum.auto()  # zones have moved, and servers have died
    RECOVERY = enum.auto()  # the dead are back


@dataclass(frozen=True)
class Server:
    zone: Zone
    address: str
    habits: tuple[Quirk, ...]
    absent: tuple[Act, ...] = ()
    stand_in: Quirk | None = None  # what has the address while it is absent, unless the port is closed

    def quirks_in(self, act: Act) -> tuple[Quirk, ...] | None:
        return self.habits if act not in self.absent else (self.stand_in,) if self.stand_in else None

    def describe(self, act: Act) -> str:
        found = self.quirks_in(act)
        return f"{self.address}: " + ("closed" if found is None else " ".join(q.__name__ for q in found) or "sound")


class Cast:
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
            self._cast(old, new)
        questions = dict.fromkeys(replace(question, flags=("DO",)) for question in tree.questions)
        self._questions = [question for question in questions
                           if oracle.follow(tree, question).rcode in ("NOERROR", "NXDOMAIN")]

    def tree(self, act: Act) -> Tree:
        return self.before if act == Act.OPENING else self.after

    def questions(self, act: Act) -> list[Question]:
        return self._questions[act - 1::len(Act)]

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

    def _habits(self, zone: Zone, shared: tuple[Quirk, ...]) -> tuple[Quirk, ...]:
        # A lie that no signature exposes is believed by whichever resolver happens on it, so that is no fair test.
        exposed = oracle.security(self.before, zone) == Security.SECURE and zone.denial != Denial.OPT_OUT
        repertoire = quirks.FLAWS + (quirks.LIES if exposed else ())
        return shared + tuple(self._random.sample(repertoire, self._random.choice((0, 1, 1, 2))))

    def _cast(self, old: Zone, new: Zone) -> None:
        moves = self._chance(0.2)
        old.fronts = self._fronts(old, "ns")
        new.fronts = self._fronts(new, "ns-new") if moves else old.fronts
        for zone in (old, new):
            zone.records += [record for record in address_records(zone.fronts) if is_within(record[0], zone.origin)]
        shared = (self._random.choice(quirks.FLAWS[1:] + quirks.LIES),) if self._chance(0.3) else ()
        addresses = [address for _, _, address in address_records(old.fronts)]
        dying = self._random.sample(addresses, self._random.randrange(len(addresses))) if self._chance(0.4) else []
        for address in addresses:
            absent = (Act.UPHEAVAL, Act.RECOVERY) if moves else (Act.UPHEAVAL,) if address in dying else ()
            stand_in = self._random.choice((None, quirks.silent, quirks.refuses_all, quirks.refers_upwards))
            self.servers.append(Server(old, address, self._habits(old, shared), absent, stand_in))
        for _, _, address in address_records(new.fronts) if moves else ():
            self.servers.append(Server(new, address, self._habits(old, shared), (Act.OPENING,)))
