"""Prints the figures of docs/fleet.md and docs/snapshots.md. It works in a network that has only loopback."""

import argparse
import dataclasses
from pathlib import Path

from lab import command, hierarchy
from lab.fleet import costs, names
from lab.fleet.nodes import Site
from lab.fleet.trial import Trial
from lab.questions import Question
from lab.tables import print_table

PARTS = ("fleet", "costs", "snapshot")
ZONES, HOSTS, QUERIES, WINDOW, SNAPSHOT_NAMES = 90, 400, 100_000, 32, 1_000_000


def show(title: str, figures: dict[str, float]) -> None:
    print_table([title, "Result"], [[name.replace("_", " "), f"{value:,.{0 if isinstance(value, int) else 2}f}"]
                                    for name, value in figures.items()])


def measure(site: Site, parts: list[str], questions: list[Question]) -> None:
    if "fleet" in parts:
        figures = Trial(site, questions, QUERIES, WINDOW).run()
        show(f"{QUERIES:,} Zipf queries for {len(questions):,} names", dataclasses.asdict(figures))
    if "costs" in parts:
        patient = dataclasses.replace(site, timeout="1s")  # a look-up that gave up would be neither case
        for kind, secure in (("unsigned", False), ("signed", True)):
            plain = [question for question in questions
                     if question.secure == secure and question.address and ".old." not in question.name]
            for case, cost in costs.of_redis(patient, plain).items():
                show(f"Each of {len(plain):,} {kind} names, {case}", cost)
    if "snapshot" in parts:
        show(f"A snapshot of {SNAPSHOT_NAMES:,} names", costs.of_snapshot(site, SNAPSHOT_NAMES, questions))


def run(options: argparse.Namespace, directory: Path) -> list[str]:
    zones = names.make_zones(ZONES, HOSTS)
    with hierarchy.serve(directory, zones) as lab:
        site = Site(options.rootward, lab, directory, options.timeout)
        measure(site, options.only or list(PARTS), names.make_questions(zones, HOSTS))
    return []


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/fleet", description=__doc__)
    parser.add_argument("--timeout", default="5ms", help="fleet.timeout of the nodes")
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    options = command.parse_options(parser)
    command.run("fleet", lambda directory: run(options, directory), on_error=1)


if __name__ == "__main__":
    main()
