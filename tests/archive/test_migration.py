"""A synthetic home that release 0.2.0 wrote. A run draws 1 m³, and the limit is 50 mg/m³."""

import lzma
import shutil

import pytest
from starlette.testclient import TestClient

from stackdust import __version__
from stackdust.archive.layout import Home
from stackdust.archive.ledger import Ledger
from stackdust.dashboard.app import create_app
from stackdust.notifications.announce import announce_night
from tests.reports.helpers import text_of
from tests.support import DATA, files_in, ingest, write


def old_home(folder):
    home = Home.at(folder / "home")
    shutil.copytree(DATA / "before-upgrade" / "archive", home.archive)
    home.warehouse.write_bytes(lzma.decompress((DATA / "before-upgrade" / "warehouse.duckdb.xz").read_bytes()))
    return home


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    home = old_home(folder)
    return home, ingest(home, write(folder / "inbox", {"readme.txt": "Nothing new.\n"}), views=True)


def test_the_migration_adds_a_pack_and_every_file_reads_as_it_did(upgraded, cli):
    home, results = upgraded
    before, after = files_in(DATA / "before-upgrade" / "archive"), files_in(home.archive)
    assert [name for name, content in before.items() if after[name] != content] == ["HEAD"]
    assert len(Ledger.read(home).of_kind("migration")) == 1
    assert [results.one("stacks", stack_id=name)["stack_name"] for name in "GU"] == ["Kiln 140 ℃", "Łódź"]
    assert cli("verify", "--home", home.root)[0] == 0


def test_the_history_and_the_digest_say_which_verdicts_changed_and_why(upgraded):
    home, results = upgraded
    changed = {row["test_id"]: row for row in results.rows("result_history", by_upgrade=True)}
    assert {name: (row["verdict"], row["release"]) for name, row in changed.items()} == dict.fromkeys(
        ("gap", "no rinse"), ("inconclusive", __version__)
    )
    assert "no run numbered 2" in changed["gap"]["cause"]
    assert changed["gap"]["rule_book_version"] == results.one("rule_books", method="EN 13284-1")["version"]
    assert {row["release"] for row in results.rows("result_history", by_upgrade=False)} == {"0.2.0"}
    announce_night(home)
    digest = "".join(path.read_text(encoding="utf-8") for path in home.digests.glob("*.txt"))
    assert f"no rinse: inconclusive, was compliant; release {__version__}: " in digest


def test_an_approved_version_stays_as_it_was_signed(upgraded, cli, tmp_path):
    home, results = upgraded
    approval = results.one("approvals")
    assert (approval["verdict"], approval["release"], results.test("no rinse")["approval"]) == (
        "compliant",
        "0.2.0",
        "changed",
    )
    assert cli("report", "no rinse", "--version", 1, "--output", tmp_path / "r.html", "--home", home.root)[0] == 0
    assert "has no rinse, so its result" not in text_of(tmp_path / "r.html")


def test_old_breaches_arrive_open_unless_a_later_test_complied(upgraded):
    _, results = upgraded
    assert {row["test_id"]: (row["state"], row["cleared_by"]) for row in results.rows("breaches")} == {
        "open": ("open", None),
        "retested": ("closed", None),
        "voided": ("open", "Ann"),
    }
    assert results.one("stack_attention", stack_id="voided")["doubt"] == "cleared_breach"


def test_the_old_warehouse_can_be_read_until_a_night_replaces_it(cli, tmp_path):
    home = old_home(tmp_path)
    assert "compliant" in cli("explain", "gap", "--home", home.root)[1]
    assert cli("report", "gap", "--output", tmp_path / "r.html", "--home", home.root)[0] == 0
    pages = TestClient(create_app(home), base_url="http://127.0.0.1")
    assert [pages.get(path).status_code for path in ("/", "/test?id=gap", "/quality", "/sites")] == [200] * 4


def test_nobody_approves_unseen_what_the_upgrade_has_just_changed(cli, tmp_path):
    home = old_home(tmp_path)
    approve = ("decide", "approve", "gap", "--by", "Bob", "--home", home.root)
    status, said = cli(*approve)
    assert (status, "The upgrade has just changed gap (inconclusive)" in said) == (2, True)
    assert cli(*approve)[0] == 0
    assert (
        cli("query", "SELECT release FROM approvals WHERE test_id = 'gap'", "--home", home.root)[1].count(__version__)
        == 1
    )
