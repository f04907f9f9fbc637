"""The real daemon as a child process, and the ways in which the tests talk to it."""

import os
import socket
import subprocess
import threading
import time
from pathlib import Path

import dns.message
import dns.query
import pytest

from lab import hierarchy, processes, rootward
from lab.command import TOP

BUILD = Path(os.environ.get("ROOTWARD_BUILD", TOP / "build")).resolve()
ROOTWARD, ROOTWARDCTL = BUILD / "rootward", BUILD / "rootwardctl"
PATIENCE = 10


def run(*command, **options):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=30, **options)


def lab_of(zones, scope="module"):
    """A fixture that serves these zones. A file that has its own says: lab = lab_of(ZONES)."""
    @pytest.fixture(scope=scope)
    def lab(tmp_path_factory):
        with hierarchy.serve(tmp_path_factory.mktemp("lab"), list(zones)) as served:
            yield served
    return lab


def eventually(condition):
    return processes.eventually(condition, "what the test expects", PATIENCE)


def query(name, rdtype="A", **options):
    return dns.message.make_query(name, rdtype, **{"use_edns": 0, "want_dnssec": True, "payload": 1232, **options})


def data(reply):
    """The answer's records without their signatures, as text."""
    return [rdata.to_text() for rrset in reply.answer if rrset.rdtype != dns.rdatatype.RRSIG for rdata in rrset]


def frame(message):
    wire = message.to_wire()
    return len(wire).to_bytes(2, "big") + wire


def read_reply(connection):
    connection.setblocking(False)
    try:
        return dns.query.receive_tcp(connection, time.time() + PATIENCE)[0]
    finally:
        connection.settimeout(PATIENCE)


def is_closed(connection):
    try:
        return connection.recv(1) == b""
    except ConnectionResetError:
        return True


class Daemon(rootward.Daemon):
    patience = PATIENCE

    def __init__(self, command, directory, port, cwd=None, **options):
        """It runs outside its folder, so that a test sees what a relative path in the config is relative to."""
        super().__init__(command, directory, port, cwd=cwd, **options)

    def ask(self, message, address="127.0.0.1", transport=dns.query.udp, **options):
        message = query(message) if isinstance(message, str) else message
        return transport(message, address, port=self.port, timeout=PATIENCE, **options)

    def connect(self, source="127.0.0.1"):
        return socket.create_connection(("127.0.0.1", self.port), PATIENCE, (source, 0))

    def tool(self, program, *arguments):
        result = run(program, "@127.0.0.1", "-p", self.port, *arguments)
        return result.stdout + result.stderr


class SlowServer:
    """The quirk of a name server that holds each query until `release` is set."""

    ADDRESS = "127.53.0.9"

    def __init__(self):
        self.asked, self.release = threading.Event(), threading.Event()

    def __call__(self, exchange):
        self.asked.set()
        self.release.wait()
