"""Sloppy name servers on sockets. Each is a front that has NSD answer a query, and then lets its quirks spoil that."""

import contextlib
import functools
import selectors
import socket
import struct
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import dns.edns
import dns.flags
import dns.message
import dns.name
import dns.query
import dns.rdatatype

from lab import network
from lab.processes import output_of

IPV6_PREFIX = "fd54::"  # a front may have any address in this /16, as in 127.0.0.0/8
_IPV6_FREEBIND = 78
_PATIENCE = 15
_MOST_THREADS = 2048

Endpoint = tuple[str, int]


@dataclass(eq=False, repr=False)
class Exchange:
    """A query, and what is to become of it."""
    query: dns.message.Message
    tcp: bool
    client: str
    backend: Endpoint
    keys: Path  # the folder of the zones' keys, for quirks that sign
    log: Sequence["Exchange"]  # the front's, which has this one too
    opens_connection: bool = False  # the first query of a TCP connection
    delay: float = 0
    dropped: bool = False
    hangs_up: bool = False
    garble: Callable[[bytes], bytes | None] = bytes  # the last word on the reply's octets; None loses them
    _reply: dns.message.Message | None = None

    @property
    def name(self) -> dns.name.Name:
        return self.query.question[0].name

    @property
    def type(self) -> str:
        return dns.rdatatype.to_text(self.query.question[0].rdtype)

    @property
    def cookie(self) -> bytes:
        return next((option.to_wire() or b"" for option in self.query.options if option.otype == dns.edns.COOKIE), b"")

    @property
    def reply(self) -> dns.message.Message:
        """NSD's whole reply, unless a quirk has set another."""
        if self._reply is None:
            self._reply = self.ask(self.query)
        return self._reply

    @reply.setter
    def reply(self, reply: dns.message.Message) -> None:
        self._reply = reply

    def ask(self, query: dns.message.Message) -> dns.message.Message:
        return dns.query.udp_with_fallback(query, self.backend[0], _PATIENCE, self.backend[1])[0]

    def wire(self) -> bytes | None:
        """The reply as it is sent: what does not fit in a datagram is left out, as a sound server would."""
        if self.dropped or self.hangs_up:
            return None
        room = 65535 if self.tcp else max(self.query.payload, 512)
        wire = self.reply.to_wire(max_size=65535)
        if len(wire) > room and self.reply.answer:
            self.reply.additional = []
            wire = self.reply.to_wire(max_size=65535)
        if len(wire) > room:
            self.reply.answer, self.reply.authority, self.reply.additional = [], [], []
            self.reply.flags |= dns.flags.TC
            wire = self.reply.to_wire()
        return self.garble(wire)


Quirk = Callable[[Exchange], None]


@dataclass
class Front:
    """Its backend and quirks may be changed at any time."""
    address: str
    backend: Endpoint
    quirks: Sequence[Quirk]
    log: list[Exchange] = field(default_factory=list)
    sockets: list[socket.socket] = field(default_factory=list)

    def asked(self) -> list[tuple[str, str]]:
        return [(str(exchange.name).lower(), exchange.type) for exchange in self.log]


@functools.cache
def _route_ipv6() -> None:
    network.require_private()
    output_of("ip", "-6", "route", "replace", "local", f"{IPV6_PREFIX}/16", "dev", "lo")


def _bind(address: str, port: int, kind: socket.SocketKind) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
    if ":" in address:
        _route_ipv6()
        listener.setsockopt(socket.IPPROTO_IPV6, _IPV6_FREEBIND, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
    listener.bind((address, port))
    listener.setblocking(False)
    if kind == socket.SOCK_STREAM:
        listener.listen()
    return listener


class Fronts:
    """Any number of fronts on one port. One thread listens, and each datagram or connection gets another."""

    def __init__(self, port: int, keys: Path) -> None:
        self.port, self._keys = port, keys
        self.faults: list[str] = []  # of the quirks or of NSD, which must not pass for a server's silence
        self._fronts: dict[str, Front] = {}
        self._selector = selectors.DefaultSelector()
        self._room = threading.BoundedSemaphore(_MOST_THREADS)

    def __getitem__(self, address: str) -> Front:
        return self._fronts[address]

    def start(self, address: str, backend: Endpoint, *quirks: Quirk) -> Front:
        """Takes the place of any front that has the address."""
        self.stop(address)
        front = self._fronts[address] = Front(address, backend, quirks)
        for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
            front.sockets.append(_bind(address, self.port, kind))
            self._selector.register(front.sockets[-1], selectors.EVENT_READ, front)
        return front

    def stop(self, *addresses: str) -> None:
        """The kernel then says that the port is closed."""
        for front in (self._fronts.pop(address) for address in addresses if address in self._fronts):
            for listener in front.sockets:
                self._selector.unregister(listener)
                listener.close()

    def listen(self, until: threading.Event) -> None:
        while not until.is_set():
            for key, _ in self._selector.select(0.02):
                with contextlib.suppress(OSError):  # the front may have been stopped meanwhile
                    self._receive(key.data, key.fileobj)
        self.stop(*self._fronts)
        self._selector.close()

    def _receive(self, front: Front, listener: object) -> None:
        datagrams, streams = front.sockets[0], front.sockets[-1]
        if listener is datagrams:
            work = functools.partial(self._serve_datagram, front, *datagrams.recvfrom(65535))
        else:
            work = functools.partial(self._serve_stream, front, *streams.accept())
        self._room.acquire()
        threading.Thread(target=self._work, args=[work], daemon=True).start()

    def _work(self, work: Callable[[], None]) -> None:
        with contextlib.suppress(OSError):  # the resolver has stopped listening
            work()
        self._room.release()

    def _answer(self, front: Front, wire: bytes, client: str, *, tcp: bool, first: bool = False) -> bytes | None:
        try:
            exchange = Exchange(dns.message.from_wire(wire), tcp, client, front.backend, self._keys, front.log, first)
            front.log.append(exchange)
            for quirk in front.quirks:
                quirk(exchange)
            reply = exchange.wire()
        except Exception:
            self.faults.append(f"the front at {front.address} failed: {traceback.format_exc()}")
            return None
        if exchange.hangs_up:
            raise ConnectionResetError
        time.sleep(exchange.delay)
        return reply

    def _serve_datagram(self, front: Front, wire: bytes, client: Endpoint) -> None:
        if reply := self._answer(front, wire, client[0], tcp=False):
            front.sockets[0].sendto(reply, client)

    def _serve_stream(self, front: Front, connection: socket.socket, client: Endpoint) -> None:
        connection.settimeout(_PATIENCE)
        with connection, connection.makefile("rb") as queries:
            first = True
            while len(size := queries.read(2)) == 2:
                wire = queries.read(int.from_bytes(size, "big"))
                if reply := self._answer(front, wire, client[0], tcp=True, first=first):
                    connection.sendall(struct.pack("!H", len(reply)) + reply)
                first = False


@contextlib.contextmanager
def run(port: int, keys: Path) -> Iterator[Fronts]:
    fronts, ended = Fronts(port, keys), threading.Event()
    listener = threading.Thread(target=fronts.listen, args=[ended])
    listener.start()
    try:
        yield fronts
    finally:
        ended.set()
        listener.join()
    if fronts.faults:
        raise RuntimeError(fronts.faults[0])
