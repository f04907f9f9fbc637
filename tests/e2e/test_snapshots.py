"""The cache across restarts, crashes and disk trouble."""

import resource
import signal

import dns.flags
import pytest

from harness import ROOTWARD, data, eventually
from lab.fleet import snapshot

WWW = "www.secure.example"


@pytest.fixture
def file(start, folder):
    """The snapshot of a daemon that has resolved one name."""
    daemon = start()
    daemon.ask(WWW)
    daemon.stop()
    return folder / "cache.snapshot"


def is_cached(daemon, name):
    before = daemon.stats()["cache"]["hits"]
    daemon.ask(name)
    return daemon.stats()["cache"]["hits"] > before


def test_a_restart_is_warm_and_an_idle_run_leaves_the_file_alone(file, start):
    assert file.stat().st_mode & 0o777 == 0o600
    written = file.stat().st_mtime_ns
    daemon = start()
    assert is_cached(daemon, WWW) and daemon.ask(WWW).flags & dns.flags.AD
    daemon.stop()
    assert file.stat().st_mtime_ns == written

    daemon = start(cache={"snapshot": False})
    assert not is_cached(daemon, WWW)
    daemon.stop()
    assert file.stat().st_mtime_ns == written


def test_a_damaged_snapshot_gives_a_warning_and_a_cold_start(file, start):
    file.write_bytes(file.read_bytes()[:-20])
    daemon = start()
    assert "is damaged: it is cut short; starting with an empty cache" in daemon.log
    assert not is_cached(daemon, WWW)
    daemon.stop()
    assert is_cached(start(), WWW)


def test_kill_during_a_write_leaves_the_previous_snapshot(file, start):
    snapshot.enlarge(file, 30_000)
    partial = file.with_suffix(".snapshot.new")
    daemon = start(cache={"snapshot-interval": "1s"})
    for attempt in range(20):
        daemon.ask(f"new{attempt}.insecure.example")
        before = file.stat().st_ino
        while not partial.exists() and file.stat().st_ino == before:
            assert daemon.process.poll() is None and "cannot write" not in daemon.log
        daemon.process.send_signal(signal.SIGKILL)
        daemon.process.wait()
        was_writing = partial.exists()
        daemon = start(cache={"snapshot-interval": "1s"})
        if was_writing:
            break
    assert was_writing and not partial.exists() and "warning" not in daemon.log
    assert is_cached(daemon, WWW) and data(daemon.ask(snapshot.filler_name(29_999))) == ["10.0.117.47"]


def test_a_write_that_fails_leaves_the_previous_snapshot(file, configure, launch):
    snapshot.enlarge(file, 2_000)
    before = file.read_bytes()
    daemon = launch(ROOTWARD, "--config", configure(cache={"snapshot-interval": "1s"}),
                    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    daemon.ask("www.insecure.example")
    eventually(lambda: "cannot write the snapshot" in daemon.log)
    assert is_cached(daemon, WWW)
    daemon.stop()
    assert file.read_bytes() == before and [path.name for path in file.parent.glob("cache.*")] == [file.name]
