"""A relay in front of the name servers, which delays each query by a fixed time and keeps a log of them."""

import contextlib
import socket
import socketserver
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

DELAY = 0.05  # seconds
BACKEND_PORT = 5353
_TIMEOUT = 5


@dataclass(frozen=True)
class Trip:
    start: float
    end: float
    is_query: bool  # or else a TCP handshake


def longest_chain(trips: Sequence[Trip], deadline: float) -> int:
    """The most trips that ran one after another, and had all ended by the deadline."""
    length, last_end = 0, float("-inf")
    for trip in sorted(trips, key=lambda trip: trip.end):
        if last_end <= trip.start and trip.end <= deadline:
            length, last_end = length + 1, trip.end
    return length


class Log:
    def __init__(self) -> None:
        self._trips: list[Trip] = []
        self._lock = threading.Lock()

    def delay(self, *, is_query: bool) -> None:
        start = time.monotonic()
        with self._lock:
            self._trips.append(Trip(start, start + DELAY, is_query))
        time.sleep(DELAY)

    def take(self) -> list[Trip]:
        """The trips since the last call, once no more seem to come."""
        for _ in range(20):
            seen = len(self._trips)
            time.sleep(5 * DELAY)
            if len(self._trips) == seen:
                break
        with self._lock:
            trips, self._trips = self._trips, []
        return trips


def _servers(address: str, log: Log) -> list[socketserver.BaseServer]:
    class Datagram(socketserver.DatagramRequestHandler):
        def handle(self) -> None:
            log.delay(is_query=True)
            with socket.socket(type=socket.SOCK_DGRAM) as backend:
                backend.settimeout(_TIMEOUT)
                backend.sendto(self.rfile.read(), (address, BACKEND_PORT))
                self.wfile.write(backend.recv(65535))

    class Stream(socketserver.StreamRequestHandler):
        """Takes the queries of one connection in turn."""

        def handle(self) -> None:
            log.delay(is_query=False)
            with contextlib.suppress(OSError), socket.create_connection((address, BACKEND_PORT), _TIMEOUT) as backend:
                replies = backend.makefile("rb")
                while len(size := self.rfile.read(2)) == 2:
                    query = self.rfile.read(int.from_bytes(size, "big"))
                    log.delay(is_query=True)
                    backend.sendall(size + query)
                    size = replies.read(2)
                    self.wfile.write(size + replies.read(int.from_bytes(size, "big")))

    class StreamServer(socketserver.ThreadingTCPServer):
        allow_reuse_address = daemon_threads = True

    return [socketserver.ThreadingUDPServer((address, 53), Datagram), StreamServer((address, 53), Stream)]


@contextlib.contextmanager
def relay(addresses: Iterable[str]) -> Iterator[Log]:
    """From port 53 of each address to BACKEND_PORT of the same."""
    log = Log()
    with contextlib.ExitStack() as stack:
        for address in addresses:
            for server in _servers(address, log):
                stack.enter_context(server)
                threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
                stack.callback(server.shutdown)
        yield log
