import shutil
import zipfile

import pytest

from stackdust.archive.ledger import Ledger
from stackdust.schemas.errors import StackdustError


@pytest.fixture
def packs(nights):
    for number in range(4):
        nights.drop({f"{number}.csv": f"content {number}"})
    return sorted(nights.home.archive.glob("*.zip"))


def rewrite(pack, old, new):
    with zipfile.ZipFile(pack) as archive:
        members = {name: archive.read(name).replace(old, new) for name in archive.namelist()}
    with zipfile.ZipFile(pack, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def rewrite_and_rename(pack):
    import hashlib

    rewrite(pack, b'"inbox": "inbox"', b'"inbox": "other"')
    pack.rename(pack.with_name(f"{pack.name[:9]}{hashlib.sha256(pack.read_bytes()).hexdigest()}.zip"))


def swap(a, b):
    a.rename(a.with_name(b.name[:9] + a.name[9:]))
    b.rename(b.with_name(a.name[:9] + b.name[9:]))


TAMPERING = {
    "a file changed": (lambda p: rewrite(p[1], b"content 1", b"content X"), ["00000002-", "has changed", "1.csv"]),
    "a pack cut short": (lambda p: p[1].write_bytes(p[1].read_bytes()[:100]), ["00000002-", "damaged"]),
    "a pack missing": (lambda p: p[1].unlink(), ["Pack 2 is missing"]),
    "the last pack missing": (lambda p: p[3].unlink(), ["Pack 4 is missing"]),
    "a pack replaced": (lambda p: rewrite_and_rename(p[1]), ["Pack 2 has been replaced"]),
    "the last pack replaced": (lambda p: rewrite_and_rename(p[3]), ["Pack 4 has been replaced"]),
    "packs reordered": (lambda p: swap(p[1], p[2]), ["out of order"]),
    "a pack repeated": (
        lambda p: shutil.copy(p[0], p[0].with_name(p[1].name[:9] + p[0].name[9:])),
        ["several packs numbered 2"],
    ),
}


def test_an_untouched_archive_verifies(cli, home, packs):
    status, printed = cli("verify", "--home", home.root)
    assert (status, "4 packs and 4 files" in printed, packs[-1].stem[9:] in printed) == (0, True, True)


@pytest.mark.parametrize("name", TAMPERING)
def test_verify_names_what_has_been_done(cli, home, packs, name):
    tamper, words = TAMPERING[name]
    tamper(packs)
    status, printed = cli("verify", "--home", home.root)
    assert status == 1
    assert all(word in printed for word in words), printed


@pytest.mark.parametrize("name", list(TAMPERING)[1:])
def test_no_night_runs_on_a_broken_chain(home, packs, name):
    TAMPERING[name][0](packs)
    with pytest.raises(StackdustError, match="stackdust verify"):
        Ledger.read(home)
