"""Debian's redis-server on loopback, alone or as a cluster."""

import contextlib
import socket
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from lab.network import free_port
from lab.processes import LOOPBACK, PATIENCE, Server, eventually, new_folder

SLOTS = 16384


def _read_reply(stream: IO[bytes]) -> Any:
    line = stream.readline().rstrip(b"\r\n")
    kind, rest = line[:1], line[1:]
    if kind == b"$":
        return stream.read(int(rest) + 2)[:-2] if int(rest) >= 0 else None
    if kind == b"*":
        return [_read_reply(stream) for _ in range(int(rest))]
    if kind not in (b":", b"+"):
        raise RuntimeError(f"Redis says {line!r}")
    return int(rest) if kind == b":" else rest


class Redis(Server):
    def __init__(self, parent: Path, *options: object, password: str = "") -> None:
        port, self._password = free_port(), password
        self.address = f"{LOOPBACK}:{port}"
        super().__init__(["redis-server", "--bind", LOOPBACK, "--port", port, "--save", "", "--requirepass", password,
                          *options], new_folder(parent, "redis"), port, "Ready to accept connections")

    def __call__(self, *words: object) -> Any:
        """Run one command."""
        commands: list[Sequence[object]] = [("AUTH", self._password), words] if self._password else [words]
        with socket.create_connection((LOOPBACK, self.port), PATIENCE) as link, link.makefile("rb") as stream:
            for command in commands:
                parts = [word if isinstance(word, bytes) else str(word).encode() for word in command]
                link.sendall(b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%b\r\n" % (len(part), part) for part in parts))
            return [_read_reply(stream) for _ in commands][-1]

    def info(self, field: str) -> str:
        return str(self("INFO").decode().split(f"\n{field}:")[1].split()[0])


class Member(Redis):
    """Of a cluster."""

    def __init__(self, parent: Path) -> None:
        self.bus_port = free_port()
        super().__init__(parent, "--cluster-enabled", "yes", "--cluster-port", self.bus_port,
                         "--cluster-require-full-coverage", "no", "--repl-diskless-sync-delay", 0)
        self.identity = self("CLUSTER", "MYID")

    def knows(self, other: "Member") -> bool:
        return other.identity in self("CLUSTER", "NODES")

    def meet(self, other: "Member") -> None:
        self("CLUSTER", "MEET", LOOPBACK, other.port, other.bus_port)
        eventually(lambda: self.knows(other) and other.knows(self), "two Redis servers to meet")

    def is_serving(self) -> bool:
        return all(fact in self("CLUSTER", "INFO") for fact in (b"state:ok", b"slots_ok:%d" % SLOTS))


@contextlib.contextmanager
def cluster(parent: Path, primaries: int = 3) -> Iterator[list[Member]]:
    with contextlib.ExitStack() as stack:
        members = [stack.enter_context(Member(parent)) for _ in range(primaries)]
        for index, member in enumerate(members):
            member("CLUSTER", "SET-CONFIG-EPOCH", index + 1)
            member("CLUSTER", "ADDSLOTSRANGE", SLOTS * index // primaries, SLOTS * (index + 1) // primaries - 1)
            for earlier in members[:index]:
                member.meet(earlier)
        eventually(lambda: all(member.is_serving() for member in members), "the Redis Cluster")
        yield members
