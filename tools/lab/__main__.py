"""tools/run --lab: rootward against the sample hierarchy, until it is interrupted."""

import argparse
import os
from pathlib import Path

from lab import command, hierarchy, network, rootward

QUESTIONS = (
    ("www.secure.example", "secure: the ad flag is set"),
    ("www.insecure.example", "insecure: an unsigned zone, so no ad flag"),
    ("www.bogus.example", "bogus: SERVFAIL, and the EDE line says why"),
    ("www.old.secure.example", "a signed DNAME, with the CNAME made from it"),
)


def print_suggestions(binary: Path, port: int, directory: Path) -> None:
    print("\nThe lab is up. Try these in another terminal; Ctrl-C stops it.\n")
    for name, meaning in QUESTIONS:
        print(f"  dig @127.0.0.1 -p {port} {name:<24}# {meaning}")
    control = os.path.relpath(binary.with_name("rootwardctl"))
    for words in ("explain www.bogus.example", "stats"):
        print(f"  {control} --socket {directory}/control.sock {words}")
    print(flush=True)


def run(binary: Path, directory: Path) -> list[str]:
    """The daemon's log goes to the terminal."""
    with hierarchy.serve(directory) as lab:
        port = network.free_port(preferred=rootward.PORT)
        with rootward.start(binary, lab, directory, {"server": {"workers": 0}}, port, ready="", stderr=None) as daemon:
            print_suggestions(binary, port, directory)
            return [f"rootward ended with status {status}"] if (status := daemon.process.wait()) else []


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/run --lab", description=__doc__)
    parser.add_argument("binary", type=Path, help=argparse.SUPPRESS)
    binary = parser.parse_args().binary.resolve()
    command.run("lab", lambda directory: run(binary, directory), on_error=1, on_signal=0, own_network=False)


main()
