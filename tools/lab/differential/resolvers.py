"""Starts the two resolvers with like settings, and reduces their replies to what is compared."""

import contextlib
import enum
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import dns.edns
import dns.exception
import dns.flags
import dns.message
import dns.name
import dns.query
import dns.rcode
import dns.rdatatype

from lab import network, rootward, unbound
from lab.differential.model import Question
from lab.hierarchy import Hierarchy
from lab.processes import LOOPBACK, new_folder, output_of

ROOTWARD_PORT, UNBOUND_PORT = 5301, 5302

# Some versions of dnspython stop at 16, but a DNAME loop makes legal names with a pointer for every label.
setattr(dns.name, "MAX_COMPRESSION_POINTER_CHAIN", 127)


class Minimisation(enum.Enum):
    ON = "yes"
    OFF = "no"


class NoReply(RuntimeError):
    pass


@dataclass(frozen=True)
class Programs:
    rootward: Path
    unbound: str

    def unbound_version(self) -> str:
        return output_of(self.unbound, "-V").split()[1]


class Record(NamedTuple):
    owner: str
    type: str
    data: str


@dataclass(frozen=True)
class Reply:
    rcode: str
    authentic: bool
    answer: tuple[Record, ...]  # sorted, with any duplicates, and without TTLs
    message: dns.message.Message = field(compare=False)

    @property
    def outline(self) -> tuple[str, bool, set[tuple[str, str]]]:
        return self.rcode, self.authentic, {(r.owner, r.type) for r in self.answer if r.type != "RRSIG"}

    @property
    def complaint(self) -> str:
        """The text of the Extended DNS Errors."""
        return " ".join(option.text or "" for option in self.message.options if isinstance(option, dns.edns.EDEOption))


def ask(port: int, question: Question, patience: float = 30) -> Reply:
    query = dns.message.make_query(question.name, question.type, use_edns=0, want_dnssec="DO" in question.flags)
    query.flags |= dns.flags.from_text(" ".join(flag for flag in question.flags if flag != "DO"))
    try:
        message, _ = dns.query.udp_with_fallback(query, LOOPBACK, timeout=patience, port=port, one_rr_per_rrset=True)
    except (dns.exception.DNSException, OSError, EOFError) as error:
        raise NoReply(f"no usable reply from port {port} to {question}: {error!r}") from error
    answer = sorted(Record(str(rrset.name).lower(), dns.rdatatype.to_text(rrset.rdtype), str(rrset[0]))
                    for rrset in message.answer)
    return Reply(dns.rcode.to_text(message.rcode()), bool(message.flags & dns.flags.AD), tuple(answer), message)


@contextlib.contextmanager
def start(programs: Programs, lab: Hierarchy, minimisation: Minimisation, ipv6: bool = False) -> Iterator[None]:
    """Both resolvers, with empty caches."""
    network.require_private()
    ours = {"resolver": {"ipv6": ipv6, "qname-minimisation": minimisation == Minimisation.ON},
            "cache": {"serve-stale": False}}
    theirs = (f"qname-minimisation: {minimisation.value}", "max-query-restarts: 16", "val-log-level: 2",
              f"do-ip6: {'yes' if ipv6 else 'no'}")
    with (tempfile.TemporaryDirectory() as folder,
          rootward.start(programs.rootward, lab, new_folder(Path(folder), "rootward"), ours, ROOTWARD_PORT),
          unbound.start(lab, new_folder(Path(folder), "unbound"), UNBOUND_PORT, *theirs, program=programs.unbound)):
        yield
