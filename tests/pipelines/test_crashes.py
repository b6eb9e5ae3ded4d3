import errno
import os
import resource
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

from stackdust.operations import night as stages
from stackdust.operations.announce import announce_night
from stackdust.schemas.errors import StackdustError
from stackdust.schemas.tables import TABLES
from tests.pipelines.crashes import SecondNight, kill_nights
from tests.support import ingest, stackdust

WRITES = (
    (os, "fsync"),
    (os, "replace"),
    (Path, "write_bytes"),
    (Path, "write_text"),
    (shutil, "copyfile"),
    (zipfile.ZipFile, "writestr"),
    (zipfile.ZipFile, "_write_end_record"),
    (stages.publishing, "build"),
    (stages.publishing, "append"),
)


def with_digest(home, inbox):
    ingest(home, inbox)
    announce_night(home)


@pytest.mark.parametrize(("owner", "name"), WRITES, ids=[name for _, name in WRITES])
def test_each_write_fsync_and_rename_of_a_night_may_fail(tmp_path, monkeypatch, owner, name):
    # The audit writes nothing, and takes a third of the time.
    monkeypatch.setattr(stages, "audit", lambda *_: TABLES["publish_audit"].schema.to_frame())
    # Nor does computing, whose outcome is the same for the same files.
    assess, assessed = stages.assess, {}

    def assess_once(evidence, shelf):
        if (files := len(evidence.files)) not in assessed:
            assessed[files] = assess(evidence, shelf)
        return assessed[files]

    monkeypatch.setattr(stages, "assess", assess_once)
    night, real = SecondNight(tmp_path), getattr(owner, name)
    for victim in range(1, 100):
        home, calls = night.copy(), []

        def failing(*arguments, victim=victim, calls=calls, **options):
            calls.append(arguments)
            if len(calls) == victim:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*arguments, **options)

        with monkeypatch.context() as patch, suppress(OSError, StackdustError):
            patch.setattr(owner, name, failing)
            with_digest(home, night.inbox)
        if len(calls) < victim:
            break
        night.survives(home, with_digest)
    assert 1 < victim < 99


def test_a_disk_that_fills_while_duckdb_writes_is_a_clear_failure(tmp_path):
    night = SecondNight(tmp_path)
    home = night.copy()
    done = stackdust(
        "ingest",
        night.inbox,
        "--home",
        home.root,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20)),
    )
    assert (done.returncode, "could not be written" in done.stderr, "Traceback" in done.stderr) == (2, True, False), (
        done.stderr
    )
    assert night.survives(home) == "old"


def test_a_night_may_be_killed_at_any_moment(tmp_path):
    outcomes = kill_nights(tmp_path, count=3, seed=0)
    assert outcomes["old"] + outcomes["new"] == 3
