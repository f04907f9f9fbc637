"""What the trials of the real daemon share: its start, its counters, the firewall, and the exit status."""

import argparse
import contextlib
import json
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmark.servers import Server
from benchmark.setting import ADDRESS, PORT, TOP, enter_private_network, output_of, require_private_network
from lab.hierarchy import Hierarchy, await_reply

AUTHORITIES = "127.53.0.0/16"


def parse_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    parser.formatter_class = argparse.ArgumentDefaultsHelpFormatter
    parser.add_argument("--rootward", type=Path, default=TOP / "build" / "rootward", help="the binary")
    options = parser.parse_args()
    if not options.rootward.is_file():
        parser.error(f"{options.rootward} is missing: run tools/build")
    options.rootward = options.rootward.resolve()
    return options


def run(trial: Callable[[Path], Sequence[str]]) -> int:
    """Run a trial in a scratch folder, on a network with only loopback. It returns what went wrong."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(2))  # so that the servers are stopped
    try:
        enter_private_network()
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            faults = trial(Path(scratch))
    except (RuntimeError, OSError) as error:
        print(f"The trial stopped: {error}", file=sys.stderr)
        return 2
    for fault in faults:
        print(f"FAILED: {fault}", file=sys.stderr)
    return 1 if faults else 0


@contextlib.contextmanager
def daemon(binary: Path, lab: Hierarchy, workers: int, cache_size: str = "256M", port: int = PORT) -> Iterator[Server]:
    """A fresh daemon, which must still be running afterwards, and must then stop cleanly."""
    require_private_network()
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        config = Path(folder, "rootward.toml")
        server = {"listen": [f"{ADDRESS}:{port}"], "workers": workers}
        config.write_text(lab.config(Path(folder), {"server": server, "cache": {"size": cache_size}}))
        with subprocess.Popen([binary, "--config", config], stdout=log, stderr=log) as process:
            try:
                if await_reply(process, ADDRESS, port):
                    yield Server(process.pid, port, Path(folder))
                stopped_by_itself = process.poll() is not None
                process.terminate()
                if process.wait(30) != 0 or stopped_by_itself:
                    tail = Path(log.name).read_text(errors="replace")[-1000:]
                    raise RuntimeError(f"rootward ended with status {process.returncode}: {tail}")
            finally:
                process.kill()


def causes(server: Server) -> dict[str, int]:
    """How many replies gave each cause."""
    with socket.socket(socket.AF_UNIX) as control:
        control.settimeout(10)
        control.connect(str(server.directory / "control.sock"))
        control.sendall(b'{"command":"stats"}\n')
        return dict(json.loads(control.makefile().readline())["result"]["causes"])


@contextlib.contextmanager
def firewall(*rules: str) -> Iterator[Callable[[], list[int]]]:
    """Rules for arriving packets. Gives a function that reads their counters."""
    require_private_network()
    chain = "\n".join(("chain input { type filter hook input priority 0;", *rules, "}"))
    output_of(["nft", "-f", "-"], f"table inet trial {{\n{chain}\n}}\n")

    def counted() -> list[int]:
        words = output_of(["nft", "list", "table", "inet", "trial"]).split()
        return [int(number) for word, number in zip(words, words[1:]) if word == "packets"]

    try:
        yield counted
    finally:
        output_of(["nft", "delete", "table", "inet", "trial"])


def print_table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (heading, ["---"] * len(heading), *rows):
        print("|", " | ".join(row), "|")
    print(flush=True)
