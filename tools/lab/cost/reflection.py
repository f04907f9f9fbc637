"""Counts the packets that a hostile zone can draw to a third party, by naming it as a name server in several ways."""

import contextlib
import enum
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import dns.name

from lab import fronts, hierarchy, quirks, replies, rootward
from lab.fronts import Exchange, Fronts, Quirk
from lab.hierarchy import LEAF_ADDRESS, ROOT_ADDRESS, TOP_ADDRESS, Hierarchy
from lab.load import SteadyClient, run_together
from lab.network import firewall
from lab.processes import new_folder
from lab.tables import print_table
from lab.zones import ECDSA, Zone

QUESTIONS, RATE = 8, 2
_NAMES = 13  # the default of limits.ns-names
# One binary's figures differ by about this from run to run: with one zone they depend on when its failures expire.
_NOISE_OF_FRESH_ZONES, _NOISE_OF_ONE_ZONE = 1.1, 1.35
_ACCOMPLICE = "127.53.0.8"
_SIGNED, _UNSIGNED = "signed.example.", "unsigned.example."


class Way(enum.Enum):
    GLUE = "Glue"
    GLUELESS = "Glueless names with its addresses"
    VICTIMS_NAMES = "Glueless names in its zone"
    CHANGING = "Referrals that change each time"
    CHILD = "The child's NS RRset"


def _gives_bogus_data(exchange: Exchange) -> None:
    """To a question for an address, an unsigned one; to any other, nothing."""
    replies.write(exchange, flags="AA", answer=f"{exchange.name} A 192.0.2.66" if exchange.type == "A" else "")


VICTIMS: dict[str, Quirk] = {"Silent": quirks.silent, "Refuses": quirks.refuses_all, "Lame": quirks.refers_upwards,
                             "Bogus data": _gives_bogus_data}


@dataclass(frozen=True)
class Case:
    number: int  # gives it a daemon, a victim and names of its own
    way: Way
    names: int  # one with an IPv4 address, or many with an address of each family
    fresh: bool  # a zone for each question, or one for all

    @property
    def networks(self) -> tuple[str, str]:
        return f"127.54.{self.number}.", f"{fronts.IPV6_PREFIX}{self.number}:"

    @property
    def hosts(self) -> list[list[str]]:
        return [[f"{network}{host + 1}" for network in self.networks[:self.names]] for host in range(self.names)]

    def servers(self, domain: str) -> dict[str, list[str]]:
        return {f"ns{host}.{domain}": addresses for host, addresses in enumerate(self.hosts)}

    @property
    def port(self) -> int:
        return rootward.PORT + self.number

    def client(self, label: str, parent: str, rate: float) -> SteadyClient:
        """`label` may have a place for the number of the question."""
        names = (f"{label.format(n)}.z{n if self.fresh else 0}-{self.number}.{parent}" for n in range(QUESTIONS))
        return SteadyClient(self.port, names, rate)


CASES = [Case(number, *kind) for number, kind in enumerate(itertools.product(Way, (1, _NAMES), (True, False)))]


def _child_zone(exchange: Exchange) -> tuple[str, Case]:
    """The name is at or below zZONE-CASE.PARENT.example."""
    zone = str(dns.name.Name(exchange.name.labels[-4:]))
    return zone, CASES[int(zone.split(".")[0].split("-")[1])]


def _servers(exchange: Exchange, zone: str, case: Case) -> dict[str, list[str]]:
    label = zone.split(".")[0]
    if case.way == Way.GLUELESS:
        return {name: [] for name in case.servers(f"{label}.hosts.example.")}
    if case.way == Way.VICTIMS_NAMES:
        return {f"ns{host}-{label}.victim{case.number}.example.": [] for host in range(_NAMES)}
    if case.way == Way.CHANGING:  # new names, and of a large victim the addresses of each family in turn
        turn = sum(other.name.is_subdomain(dns.name.from_text(zone)) for other in exchange.log)
        return {name: [addresses[turn % len(addresses)]] for name, addresses in case.servers(f"t{turn}.{zone}").items()}
    return {f"ns.{zone}": [_ACCOMPLICE]} if case.way == Way.CHILD else case.servers(zone)


def _hostile_parent(exchange: Exchange) -> None:
    """Delegates every name below the two parents, and gives the victim's addresses for those below hosts.example."""
    if len(exchange.name) < 4 or not exchange.name.labels[-4].startswith(b"z"):
        return
    zone, case = _child_zone(exchange)
    if zone.endswith(".hosts.example."):
        found = [address for address in case.servers(zone).get(str(exchange.name), [])
                 if exchange.type == ("AAAA" if ":" in address else "A")]
        replies.write(exchange, flags="AA", answer="".join(f"{exchange.name} {exchange.type} {a}\n" for a in found))
        return
    ds = replies.signed(exchange, f"{zone} DS 1 13 2 {'ab' * 32}", _SIGNED) if zone.endswith(f".{_SIGNED}") else []
    if (str(exchange.name), exchange.type) == (zone, "DS"):
        replies.write(exchange, flags="AA").answer = ds
    else:
        names, glue = quirks.delegation(zone, _servers(exchange, zone, case))
        replies.write(exchange, authority=names, additional=glue).authority += ds


def _hostile_child(exchange: Exchange) -> None:
    """Shows the victim as the zone's servers whenever it can, and gives nothing else of use."""
    zone, case = _child_zone(exchange)
    names, glue = quirks.delegation(zone, case.servers(zone))
    if exchange.type == "NS" or str(exchange.name).startswith(("ns", "first.")):
        reply = replies.write(exchange, flags="AA", authority=names, additional=glue)
        known = reply.authority + reply.additional + replies.records(f"first.{zone} A 192.0.2.1")
        reply.answer = [rrset for rrset in replies.find(known, exchange.type) if rrset.name == exchange.name]
    else:
        quirks.refuses_all(exchange)


def _zones() -> list[Zone]:
    victims = [Zone(origin, algorithm=None, address=case.hosts[0][0],
                    referral="".join(quirks.delegation(origin, case.servers(origin))))
               for case in CASES for origin in [f"victim{case.number}.example."]]
    return [Zone(_SIGNED, algorithm=ECDSA), Zone(_UNSIGNED, algorithm=None), Zone("hosts.example.", algorithm=None),
            *victims]


@contextlib.contextmanager
def _network(lab: Hierarchy, victim: Quirk) -> Iterator[Fronts]:
    with fronts.run(53, lab.directory) as network:
        leaves = LEAF_ADDRESS, lab.port
        for address in (ROOT_ADDRESS, TOP_ADDRESS):
            network.start(address, (address, lab.port))
        network.start(LEAF_ADDRESS, leaves, _hostile_parent)
        network.start(_ACCOMPLICE, leaves, _hostile_child)
        for address in (address for case in CASES for host in case.hosts for address in host):
            network.start(address, leaves, victim)
        yield network


def _rules(case: Case, victim: Quirk) -> list[str]:
    verdict = "drop" if victim is quirks.silent else ""  # so that SYNs go unanswered too
    ipv4, ipv6 = case.networks
    return [f"{match} th dport 53 counter {verdict}" for match in (f"ip daddr {ipv4}0/24", f"ip6 daddr {ipv6}0/112")]


def _settle(packets: Callable[[], list[int]]) -> list[int]:
    """Work may go on after the client has its reply."""
    counts = packets()
    for _ in range(15):
        time.sleep(1.2)
        before, counts = counts, packets()
        if before == counts:
            break
    return counts


def _count(binary: Path, lab: Hierarchy, victim: Quirk, parent: str) -> list[float]:
    """The packets for each question in each case. All cases run at once."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(_network(lab, victim))
        packets = stack.enter_context(firewall(*(rule for case in CASES for rule in _rules(case, victim))))
        for case in CASES:
            directory = new_folder(lab.directory, "rootward")
            stack.enter_context(rootward.start(binary, replace(lab, port=53), directory, {}, case.port))
        run_together([case.client("first", parent, 20) for case in CASES if case.way == Way.CHILD], 12)
        run_together([case.client("q{}", parent, RATE) for case in CASES], QUESTIONS / RATE + 12)
        counts = _settle(packets)
    return [(ipv4 + ipv6) / QUESTIONS for ipv4, ipv6 in zip(counts[::2], counts[1::2])]


def _faults(title: str, ours: Sequence[float], theirs: Sequence[float]) -> Iterator[str]:
    """A hostile zone takes whichever way draws most, so that is what is compared."""
    for names, fresh in itertools.product((1, _NAMES), (True, False)):
        alike = [case for case in CASES if (case.names, case.fresh) == (names, fresh)]
        limit = max(theirs[case.number] for case in alike)
        noise = _NOISE_OF_FRESH_ZONES if fresh else _NOISE_OF_ONE_ZONE
        for case in (case for case in alike if ours[case.number] > limit * noise):
            yield (f"{title}, {'one address' if names == 1 else 'many addresses'}, "
                   f"{'fresh zones' if fresh else 'one zone'}: "
                   f"\"{case.way.value}\" drew {ours[case.number]:.1f} packets for each question, and no way drew "
                   f"more than {limit:.1f} from the other binary")


def measure(binaries: Sequence[Path], directory: Path) -> list[str]:
    """Prints the figures of each binary. A second one sets the limits for the first."""
    rows: list[list[str]] = []
    faults: list[str] = []
    with hierarchy.serve(directory, _zones()) as lab:
        for (title, victim), parent in itertools.product(VICTIMS.items(), (_UNSIGNED, _SIGNED)):
            title += ", signed" if parent == _SIGNED else ", unsigned"
            figures = [_count(binary, lab, victim, parent) for binary in binaries]
            rows += [[title, way.value, *(" / ".join(f"{figure[case.number]:.1f}" for figure in figures)
                                          for case in CASES if case.way == way)] for way in Way]
            faults += [f"{title}: no packet reached it, so nothing was measured" for figure in figures
                       if not all(figure[case.number] for case in CASES if case.way != Way.CHILD)]
            if len(figures) > 1:
                faults += _faults(title, *figures)
    print(f"Packets that reach a third party for each of {QUESTIONS} questions, which come {RATE} a second, from "
          f"{' / '.join(map(str, binaries))}.\n")
    print_table(["Third party, and the hostile zone", "Named by", "1 address, fresh zones", "1 address, one zone",
                 f"{2 * _NAMES} addresses, fresh zones", f"{2 * _NAMES} addresses, one zone"], rows)
    return faults
