"""The command line of tools/cost."""

import argparse
from pathlib import Path

from lab import command
from lab.cost import clients, costly, reflection
from lab.cost.clients import TARGET_MILLISECONDS
from lab.processes import new_folder


def _measure(options: argparse.Namespace, directory: Path) -> list[str]:
    faults = []
    if "victim" in options.only:
        binaries = [options.rootward, *([options.compare.resolve()] if options.compare else [])]
        faults += reflection.measure(binaries, new_folder(directory, "victim"))
    if set(options.only) != {"victim"}:
        faults += clients.measure(options, directory)
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="tools/cost", description="Measure what costly zones cost, in a network with only loopback.",
        epilog=f"Exit status: 0, 1 if other clients were harmed (a p99 of {TARGET_MILLISECONDS} ms or more, which a "
               "busy machine can cause too) or a third party got more packets than from the other binary, 2 if the run "
               "could not be made.")
    parts = [*(kind.key for kind in costly.KINDS), "flood", "victim"]
    parser.add_argument("--seconds", type=int, default=4, choices=range(1, 21), metavar="1..20", help="for each row")
    parser.add_argument("--only", nargs="+", default=parts, choices=parts, metavar="PART", help="the parts to run")
    parser.add_argument("--compare", type=Path, metavar="BINARY",
                        help="another rootward, such as the last release, whose packets to a third party are the limit")
    options = command.parse_options(parser)
    if options.compare and not options.compare.is_file():
        parser.error(f"{options.compare} is missing")
    command.run("cost", lambda directory: _measure(options, directory))


if __name__ == "__main__":
    main()
