"""What each command does around its own work: the choice of a binary, a scratch folder, signals and the exit status."""

import argparse
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from lab import network

TOP = Path(__file__).resolve().parents[2]
BUILT = TOP / "build" / "rootward"


def parse_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Adds --rootward."""
    parser.formatter_class = argparse.ArgumentDefaultsHelpFormatter
    parser.add_argument("--rootward", type=Path, default=BUILT, help="the binary")
    options = parser.parse_args()
    if not options.rootward.is_file():
        parser.error(f"{options.rootward} is missing: run tools/build")
    options.rootward = options.rootward.resolve()
    return options


def run(name: str, work: Callable[[Path], Sequence[str]], *, on_error: int = 2, on_signal: int = 2,
        own_network: bool = True, scratch_in: str | None = None) -> NoReturn:
    """`work` gets a scratch folder, and returns the faults that it found. Any of those makes the exit status 1."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(on_signal))  # which stops the servers on its way out
    try:
        if own_network:
            network.enter()
            network.require_private()
        with tempfile.TemporaryDirectory("", f"rootward-{name}-", scratch_in, ignore_cleanup_errors=True) as scratch:
            faults = work(Path(scratch))
    except (RuntimeError, OSError, subprocess.SubprocessError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        sys.exit(on_error)
    for fault in faults:
        print(f"FAILED: {fault}", file=sys.stderr)
    sys.exit(1 if faults else 0)
