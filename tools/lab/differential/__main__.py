"""The command line of tools/differential, the run itself, and its report."""

import argparse
import collections
import random
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from lab import command
from lab.differential import oracle, resolvers, signing, sloppy
from lab.differential.classes import CLASSES, SAME, UNEXPLAINED, Pair, classify
from lab.differential.model import Tree
from lab.differential.resolvers import Minimisation, Programs
from lab.hierarchy import Hierarchy
from lab.tables import print_table


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tools/differential",
        description="Ask rootward and Unbound the same questions about random zones, in a network with only loopback, "
                    "and compare RCODE, AD and the answer section. Then give such zones sloppy and changing servers, "
                    "and compare which names are resolved truly.",
        epilog="Exit status: 0, 1 for a difference that no class explains, 2 if the run could not be made.")
    parser.add_argument("--unbound", default="unbound", metavar="PROGRAM", help="a path, or a name to find in PATH")
    parser.add_argument("--only", choices=("sound", "sloppy"), help="one kind of servers, and not both")
    parser.add_argument("--seed", type=int, default=1, help="decides the zones and questions; keys are always new")
    parser.add_argument("--hierarchies", type=int, default=200, help="how many to draw")
    parser.add_argument("--first", type=int, default=0, help="the first one's number: h7. alone is "
                                                             "--first 7 --hierarchies 1")
    parser.add_argument("--questions", type=int, default=30, help="for each hierarchy")
    parser.add_argument("--show", action="append", default=[], metavar="CLASS",
                        choices=[*(kind.name for kind in CLASSES), *sloppy.CLASSES],
                        help="print the differences of this class too")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the zone files in this new folder")
    options = command.parse_options(parser)
    if options.hierarchies < 1 or options.questions < 1 or options.first < 0:
        parser.error("--hierarchies and --questions start at 1, and --first at 0")
    if not shutil.which(options.unbound):
        parser.error("Unbound is missing: run tools/lab/bench/prepare.sh unbound")
    options.programs = Programs(options.rootward, options.unbound)
    return options


def _pairs(seed: int, tree: Tree, minimisation: Minimisation) -> Iterator[Pair]:
    """Ask all of a hierarchy's questions in a random order, and then, as they are cached, in another."""
    order = random.Random(f"{seed}/{tree.zones[0].origin}/{minimisation.name}")
    complaints: dict[tuple[str, str], str] = {}
    for _ in range(2):
        for question in order.sample(tree.questions, len(tree.questions)):
            ours = resolvers.ask(resolvers.ROOTWARD_PORT, question)
            theirs = resolvers.ask(resolvers.UNBOUND_PORT, question)
            key = question.name, question.type
            complaints[key] = theirs.complaint or complaints.get(key, "")
            yield Pair(tree, question, minimisation, ours, theirs, complaints[key])


def _show(verdict: str, pair: Pair) -> None:
    rcode, authentic, rrsets = oracle.outline(pair.walk, pair.question)
    print(f"== {verdict}: {pair.question} (minimisation {pair.minimisation.name.lower()})", *pair.tree.zones,
          f"-- the zones imply {rcode}, AD {'set' if authentic else 'clear'}, {sorted(rrsets)}",
          "-- rootward", pair.ours.message, "-- Unbound", pair.theirs.message, "", sep="\n", flush=True)


def _compare(options: argparse.Namespace, lab: Hierarchy, trees: Sequence[Tree]) -> collections.Counter[str]:
    """Counts the pairs of each class, and the outcomes of those that are the same."""
    counts: collections.Counter[str] = collections.Counter()
    for minimisation in Minimisation:
        with resolvers.start(options.programs, lab, minimisation):
            for pair in (pair for tree in trees for pair in _pairs(options.seed, tree, minimisation)):
                verdict = classify(pair)
                counts[verdict] += 1
                if verdict == SAME:
                    counts[pair.ours.rcode + (" with AD" if pair.ours.authentic else "")] += 1
                elif verdict == UNEXPLAINED or verdict in options.show:
                    _show(verdict, pair)
    return counts


def _report(options: argparse.Namespace, trees: Sequence[Tree], counts: collections.Counter[str]) -> None:
    verdicts = [(SAME, ""), *((kind.name, kind.reason) for kind in CLASSES), (UNEXPLAINED, "")]
    print(f"Seed {options.seed}: {len(trees):,} hierarchies, {sum(len(tree.zones) for tree in trees):,} zones, "
          f"{sum(len(tree.questions) for tree in trees):,} questions, "
          f"{sum(counts[name] for name, _ in verdicts):,} pairs of replies.\n")
    print_table(["Class", "Pairs", "Reason"], [[name, f"{counts[name]:,}", reason] for name, reason in verdicts])
    outcomes = sorted(counts.keys() - dict(verdicts).keys())
    print("The same in both:", ", ".join(f"{counts[outcome]:,} {outcome}" for outcome in outcomes))


def _trees(options: argparse.Namespace) -> list[Tree]:
    return [Tree(options.seed, options.first + index, options.questions) for index in range(options.hierarchies)]


def _compare_on_sound_servers(options: argparse.Namespace, directory: Path) -> int:
    """Returns how many differences no class explains."""
    trees = _trees(options)
    with signing.serve(directory, trees) as lab:
        counts = _compare(options, lab, trees)
    _report(options, trees, counts)
    return counts[UNEXPLAINED]


def _run(options: argparse.Namespace, scratch: Path) -> list[str]:
    if options.keep:
        options.keep.mkdir(parents=True)
    directory, unexplained = Path(options.keep or scratch).resolve(), 0
    print(f"Beside Unbound {options.programs.unbound_version()}.\n", flush=True)
    if options.only != "sloppy":
        unexplained += _compare_on_sound_servers(options, directory)
    if options.only != "sound":
        unexplained += sloppy.compare(options.programs, options.seed, _trees(options), directory, options.show)
    return [f"no class explains {unexplained:,} of the differences"] if unexplained else []


def main() -> None:
    options = _options()
    command.run("differential", lambda scratch: _run(options, scratch))


if __name__ == "__main__":
    main()
