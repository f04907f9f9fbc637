"""Child processes: programs that run to their end, and servers that are started, measured and stopped."""

import re
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

LOOPBACK = "127.0.0.1"
PATIENCE = 30  # seconds
MEGABYTE = 2**20
_VERSION_QUERY = b"\0\0\0\0\0\1\0\0\0\0\0\0\7version\4bind\0\0\x10\0\3"  # which needs no zone

Result = TypeVar("Result")


def pinned(cpus: Sequence[int], *command: object) -> list[str]:
    """A command that runs on these processors, or on any if there are none."""
    return [*(["taskset", "-c", ",".join(map(str, cpus))] if cpus else []), *map(str, command)]


def output_of(*command: object, timeout: float | None = 300, **options: Any) -> str:
    """Of a program that must succeed. Keyword arguments go to subprocess.run."""
    words = [str(word) for word in command]
    result = subprocess.run(words, capture_output=True, text=True, timeout=timeout, **options)
    if result.returncode != 0:
        raise RuntimeError(f"{' '.join(words)} failed: {(result.stdout + result.stderr)[-2000:].strip()}")
    return str(result.stdout)


def eventually(condition: Callable[[], Result], what: str, patience: float = PATIENCE) -> Result:
    deadline = time.monotonic() + patience
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise RuntimeError(f"waited {patience} s for {what}")
        time.sleep(0.01)
    return result


def new_folder(parent: Path, name: str) -> Path:
    return Path(tempfile.mkdtemp(prefix=f"{name}-", dir=parent))


def _replies(address: str, port: int) -> bool:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.settimeout(0.5)
        try:
            probe.connect((address, port))
            probe.send(_VERSION_QUERY)
            return bool(probe.recv(512))
        except OSError:
            return False


class Server:
    """Runs from when it is made to the end of its `with` block. Its output goes to the file "log" in its folder."""

    stop_signal = signal.SIGKILL
    patience = PATIENCE

    def __init__(self, command: Sequence[object], directory: Path, port: int, ready: str = "", *,
                 address: str = LOOPBACK, cpus: Sequence[int] = (), **options: Any) -> None:
        """It serves once its log says `ready`, or else once it replies to a query. Other keywords go to Popen."""
        self.name, self.directory, self.port = Path(str(command[0])).name, directory, port
        self._ready, self._address = ready, address
        self._words, self._options = pinned(cpus, *command), options
        self.start()

    def start(self) -> None:
        with (self.directory / "log").open("w") as log:
            options: dict[str, Any] = {"cwd": self.directory, "stdout": log, "stderr": log, **self._options}
            self.process = subprocess.Popen(self._words, stdin=subprocess.DEVNULL, **options)
        try:
            eventually(lambda: self.process.poll() is not None or self._is_ready(), f"{self.name} to start")
            self.require_running()
        except BaseException:
            self.kill()
            raise

    def _is_ready(self) -> bool:
        return self._ready in self.log if self._ready else _replies(self._address, self.port)

    def stop(self) -> None:
        self.process.send_signal(self.stop_signal)
        try:
            self.process.wait(self.patience)
        finally:
            self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def require_running(self) -> None:
        if self.process.poll() is not None:
            raise self._ended()

    @property
    def log(self) -> str:
        return (self.directory / "log").read_text(errors="replace")

    def cpu_seconds(self) -> float:
        """User and kernel time of all threads."""
        threads = Path(f"/proc/{self.process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    def resident_bytes(self) -> int:
        return self._memory("VmRSS")

    def peak_resident_bytes(self) -> int:
        return self._memory("VmHWM")

    def _memory(self, field: str) -> int:
        found = re.search(rf"{field}:\s*(\d+) kB", Path(f"/proc/{self.process.pid}/status").read_text())
        if not found:
            raise self._ended()
        return int(found[1]) * 1024

    def _ended(self) -> RuntimeError:
        return RuntimeError(f"{self.name} ended with status {self.process.poll()}: {self.log[-20_000:].strip()}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
