"""Starts the two resolvers with like settings, and reduces their replies to what is compared."""

import contextlib
import enum
import subprocess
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

from benchmark.servers import Options, unbound_command
from benchmark.setting import ADDRESS, output_of, require_private_network
from comparison.model import Question
from lab.hierarchy import Hierarchy, await_reply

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
        return output_of([self.unbound, "-V"]).split()[1]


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
        message, _ = dns.query.udp_with_fallback(query, ADDRESS, timeout=patience, port=port, one_rr_per_rrset=True)
    except (dns.exception.DNSException, OSError, EOFError) as error:
        raise NoReply(f"no usable reply from port {port} to {question}: {error!r}") from error
    answer = sorted(Record(str(rrset.name).lower(), dns.rdatatype.to_text(rrset.rdtype), str(rrset[0]))
                    for rrset in message.answer)
    return Reply(dns.rcode.to_text(message.rcode()), bool(message.flags & dns.flags.AD), tuple(answer), message)


@contextlib.contextmanager
def _running(command: list[str], port: int, log: Path) -> Iterator[None]:
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            if not await_reply(process, ADDRESS, port):
                raise RuntimeError(f"{command[0]} did not start: {log.read_text()[-500:].strip()}")
            yield
        finally:
            process.kill()


@contextlib.contextmanager
def start(programs: Programs, lab: Hierarchy, minimisation: Minimisation, ipv6: bool = False) -> Iterator[None]:
    """Both resolvers, with empty caches."""
    require_private_network()
    with tempfile.TemporaryDirectory() as folder:
        directory = Path(folder)
        config = directory / "rootward.toml"
        config.write_text(lab.config(directory, {
            "server": {"listen": [f"{ADDRESS}:{ROOTWARD_PORT}"], "workers": 1},
            "resolver": {"ipv6": ipv6, "qname-minimisation": minimisation == Minimisation.ON},
            "cache": {"serve-stale": False}}))
        unbound = [programs.unbound, *map(str, unbound_command(lab, Options(port=UNBOUND_PORT), directory)[1:])]
        with open(unbound[-1], "a") as settings:  # the last value of a key holds
            settings.write(f"qname-minimisation: {minimisation.value}\nmax-query-restarts: 16\nval-log-level: 2\n"
                           f"do-ip6: {'yes' if ipv6 else 'no'}\n")
        with (_running([str(programs.rootward), "--config", str(config)], ROOTWARD_PORT, directory / "rootward.log"),
              _running(unbound, UNBOUND_PORT, directory / "unbound.log")):
            yield
