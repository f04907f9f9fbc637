"""The daemon under test: its config, its process and its control socket."""

import json
import signal
import socket
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lab.hierarchy import Hierarchy
from lab.processes import LOOPBACK, Server

PORT = 5300
Tables = Mapping[str, Any]  # of a config: for each name a table, or a list of tables


def _toml(heading: str, table: Mapping[str, object]) -> str:
    """These values are spelt alike in JSON and TOML."""
    return f"{heading}\n" + "".join(f"{key} = {json.dumps(item, ensure_ascii=False)}\n" for key, item in table.items())


def write_config(lab: Hierarchy, directory: Path, port: int | None, changes: Tables) -> Path:
    """For a daemon that knows only this hierarchy. If it is given a port, it has one worker, which listens there."""
    listening = {"listen": [f"{LOOPBACK}:{port}"], "workers": 1} if port else {}
    defaults: Tables = {
        "server": {"state-dir": str(directory), **listening},
        "resolver": {"root-hints": str(lab.hints), "query-loopback": True, "authoritative-port": lab.port},
        "trust-anchors": {"builtin-root": False, "records": [lab.ds["."]]},
        "control": {"socket": str(directory / "control.sock")}}
    path = directory / "rootward.toml"
    path.write_text("".join("".join(_toml(f"[[{name}]]", each) for each in table) if isinstance(table, list)
                            else _toml(f"[{name}]", {**defaults.get(name, {}), **table})
                            for name, table in {**defaults, **changes}.items()))
    return path


class Daemon(Server):
    """It must last to the end of its `with` block and then stop cleanly, unless the block has seen to its end."""

    stop_signal = signal.SIGTERM

    def __init__(self, command: Sequence[object], directory: Path, port: int, ready: str = "is listening on",
                 **options: Any) -> None:
        """By default its log tells that it is ready, so that no query is counted."""
        self.socket = directory / "control.sock"
        super().__init__(command, directory, port, ready, **options)

    def request(self, verb: str, **fields: object) -> Any:
        """The whole reply to a command on the control socket."""
        with socket.socket(socket.AF_UNIX) as control, control.makefile("rw") as lines:
            control.settimeout(self.patience)
            control.connect(str(self.socket))
            print(json.dumps({"command": verb, **fields}), file=lines, flush=True)
            return json.loads(lines.readline())

    def command(self, verb: str, **fields: object) -> Any:
        """The result of a command that must succeed."""
        reply = self.request(verb, **fields)
        if not reply["ok"]:
            raise RuntimeError(f"{verb} failed: {reply}")
        return reply["result"]

    def stats(self) -> Any:
        return self.command("stats")

    def counter(self, group: str, name: str) -> int:
        return int(self.stats()[group][name])

    def stop(self) -> None:
        """Under the sanitizers, a leak shows in the exit status."""
        super().stop()
        if self.process.returncode != 0 or "internal error" in self.log:
            raise self._ended()

    def __exit__(self, *exception: object) -> None:
        if any(exception):
            super().stop()
        elif self.process.returncode is None:
            self.require_running()
            self.stop()


def start(binary: Path, lab: Hierarchy, directory: Path, changes: Tables, port: int = PORT, **options: Any) -> Daemon:
    return Daemon([binary, "--config", write_config(lab, directory, port, changes)], directory, port, **options)
