"""Clients that ask at a steady rate whether or not they are answered, and a slow name server, all in one thread."""

import collections
import math
import select
import socket
import struct
import time
from collections.abc import Callable, Sequence

from benchmark.setting import ADDRESS, PORT

_SO_TIMESTAMPNS = 35
_RCODES = {0: "NOERROR", 2: "SERVFAIL", 3: "NXDOMAIN", 6: "YXDOMAIN"}
_TYPE_A_WITH_DO = b"\0\1\0\1" + b"\0\0\x29\x04\xd0\0\0\x80\0\0\0"


class Party:
    def __init__(self) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setblocking(False)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)

    def act(self, elapsed: float) -> float:
        """Send what is due. Returns when more will be."""
        raise NotImplementedError

    def hear(self, elapsed: float) -> None:
        raise NotImplementedError


class Client(Party):
    """Asks for the address of name(0), name(1) and so on. The kernel times the replies, so our delays don't count."""

    def __init__(self, name: Callable[[int], str], count: int, rate: float, port: int = PORT) -> None:
        super().__init__()
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self.socket.connect((ADDRESS, port))
        self.count, self._rate = count, rate
        self._queries = [self._query(number, name(number)) for number in range(count)]
        self._sent: list[int] = []
        self.milliseconds: list[float] = []
        self.rcodes: collections.Counter[str] = collections.Counter()

    @staticmethod
    def _query(number: int, name: str) -> bytes:
        wire = b"".join(bytes([len(label)]) + label for label in name.encode().split(b"."))
        return struct.pack("!6H", number, 0x100, 1, 0, 0, 1) + wire + _TYPE_A_WITH_DO

    def act(self, elapsed: float) -> float:
        while len(self._sent) < min(self.count, math.floor(elapsed * self._rate) + 1):
            self._sent.append(time.time_ns())
            self.socket.send(self._queries[len(self._sent) - 1])
        return len(self._sent) / self._rate if len(self._sent) < self.count else math.inf

    def hear(self, elapsed: float) -> None:
        reply, notes, _, _ = self.socket.recvmsg(2048, 64)
        seconds, nanoseconds = struct.unpack("qq", notes[0][2])
        self.milliseconds.append((seconds * 10**9 + nanoseconds - self._sent[reply[0] << 8 | reply[1]]) / 1e6)
        self.rcodes[_RCODES.get(reply[3] & 15, "other")] += 1

    def percentile(self, share: float) -> float:
        """A question with no reply counts as endless."""
        times = sorted(self.milliseconds) + [math.inf] * (self.count - len(self.milliseconds))
        return times[math.ceil(share * self.count) - 1]


class SlowServer(Party):
    """Says that no name exists, after a delay that may be endless."""

    def __init__(self, address: str, port: int, delay: float) -> None:
        super().__init__()
        self.socket.bind((address, port))
        self.packets = 0
        self._delay = delay
        self._owed: collections.deque[tuple[float, bytes, tuple[str, int]]] = collections.deque()

    def act(self, elapsed: float) -> float:
        while self._owed and self._owed[0][0] <= elapsed:
            self.socket.sendto(*self._owed.popleft()[1:])
        return self._owed[0][0] if self._owed else math.inf

    def hear(self, elapsed: float) -> None:
        query, sender = self.socket.recvfrom(2048)
        self.packets += 1
        question = query[12:query.index(0, 12) + 5]
        self._owed.append((elapsed + self._delay, query[:2] + b"\x84\3\0\1\0\0\0\0\0\0" + question, sender))


def play(parties: Sequence[Party], at_most: float) -> None:
    """Until every client has all its replies, or the time is up."""
    by_socket = {party.socket: party for party in parties}
    clients = [party for party in parties if isinstance(party, Client)]
    start = time.monotonic()
    while any(len(c.milliseconds) < c.count for c in clients) and (elapsed := time.monotonic() - start) < at_most:
        wake = min(at_most, *(party.act(elapsed) for party in parties))
        for ready in select.select(list(by_socket), [], [], max(0, wake - (time.monotonic() - start)))[0]:
            by_socket[ready].hear(time.monotonic() - start)
    for party in parties:
        party.socket.close()
