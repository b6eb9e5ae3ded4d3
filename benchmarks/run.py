"""`make bench`, or `python -m benchmarks.run 2000 20000`: prints the tables of docs/performance.md."""

import os
import sys
import tempfile
import time
from datetime import date
from itertools import zip_longest
from pathlib import Path

import duckdb
from dagster import DagsterInstance
from fastapi.testclient import TestClient

from benchmarks.measuring import measured, quickest
from stackdust.archive.layout import Home
from stackdust.dashboard.app import create_app
from stackdust.demo.estate import WORKS, estate
from stackdust.demo.files import inbox_files
from stackdust.reports.charts import warm_up
from tools.generate_docs import table

SIZES = (2000, 20_000, 100_000)
NEW_TESTS = 100
PAGES_AT = 20_000
UNTIL = date(2026, 12, 1)


def write_inbox(inbox, tests):
    """EN 13284-1 tests only, which the baseline knows. Returns the files of one more night."""
    stacks = estate(tests + NEW_TESTS, UNTIL, seed=1, works=tuple(w for w in WORKS if w.method == "EN 13284-1"))
    latest_first = [visit for visits in zip_longest(*(s.visits[::-1] for s in stacks)) for visit in visits if visit]
    late = {visit.test_id for visit in latest_first[:NEW_TESTS]}
    held_back = {}
    for name, content in inbox_files(stacks, UNTIL, seed=1):
        (inbox / name).parent.mkdir(parents=True, exist_ok=True)
        if Path(name).name.rpartition("-")[0] in late:
            held_back[inbox / name] = content
        else:
            (inbox / name).write_bytes(content)
    os.sync()
    return held_back


def night(inbox, home):
    """The whole command's cost, and each stage's from Dagster's own record."""
    cost = measured("-m", "stackdust", "ingest", inbox, "--home", home.root)
    with DagsterInstance.from_config(str(home.dagster)) as instance:
        steps = [s for s in instance.get_run_step_stats(instance.get_runs(limit=1)[0].run_id) if s.start_time]
    stages = {"start-up, Dagster and digest": f"{cost.seconds - sum(s.end_time - s.start_time for s in steps):.1f}"}
    for step in sorted(steps, key=lambda s: s.start_time):
        peak = max((gib for at, gib in cost.samples if step.start_time <= at <= step.end_time), default=None)
        stages[step.step_key] = f"{step.end_time - step.start_time:.1f}" + (f" ({peak:.1f})" if peak else "")
    return cost, stages


def largest_difference(home, baseline):
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{home.warehouse}' AS ours (READ_ONLY); ATTACH '{baseline}' AS theirs (READ_ONLY)")
        ratios = (f"abs(a.{name} / b.{name} - 1)" for name in ("concentration_mg_m3", "uncertainty_mg_m3"))
        missing, difference = connection.execute(
            f"""SELECT count(*) - count(a.uncertainty_mg_m3 + b.uncertainty_mg_m3), max(greatest({", ".join(ratios)}))
                FROM (FROM ours.runs WHERE kind = 'sample' AND concentration_mg_m3 IS NOT NULL) a
                FULL JOIN theirs.runs b USING (test_id, run)"""
        ).fetchone()
    assert (missing, difference < 1e-6) == (0, True), (missing, difference)
    return difference


def pages(home):
    """The slowest of three requests, each for other data where the page has any."""
    client = TestClient(create_app(home), base_url="http://127.0.0.1")
    warm_up()
    tests = client.get("/tests?format=json&verdict=compliant").json()["tables"]["tests"]["rows"][:3]
    addresses = (
        "/",
        "/tests",
        "/sites",
        "/stack?site={site_id}&stack={stack_id}",
        "/test?id={test_id}",
        "/trail?id={test_id}",
        "/quality",
        "/failures",
    )

    def seconds(address):
        started = time.perf_counter()
        client.get(address).raise_for_status()
        return time.perf_counter() - started

    return [
        (f"`{a.partition('?')[0]}`", f"{max(seconds(a.format(**test)) for test in tests):.2f} s") for a in addresses
    ]


def start_up(home, inbox):
    bare = quickest("-c", "import duckdb")
    commands = {
        "query": ("query", "SELECT count(*) FROM tests", "--home", home.root),
        "check": ("check", next(inbox.rglob("*-field.csv"))),
    }
    times = {name: quickest("-m", "stackdust", *command) for name, command in commands.items()}
    return [
        ("`import duckdb`", f"{bare:.2f} s"),
        *((f"`{name}`", f"{t:.2f} s, {t / bare:.1f} times that") for name, t in times.items()),
    ]


def one_size(tests, folder):
    inbox, home = folder / "inbox", Home.at(folder / "home")
    held_back = write_inbox(inbox, tests)
    floor = measured("-m", "benchmarks.floor", inbox)
    nights = {"First load": night(inbox, home)}
    baseline = measured("-m", "benchmarks.baseline", inbox, folder / "baseline.duckdb")
    difference = largest_difference(home, folder / "baseline.duckdb")
    for path, content in held_back.items():
        path.write_bytes(content)
    nights |= {name: night(inbox, home) for name in (f"Night with {NEW_TESTS} new tests", "Idle night")}
    totals = [
        (name, cost, f"{cost.seconds / baseline.seconds:.2f}")
        for name, cost in (("Floor", floor), ("Baseline", baseline), *((n, c) for n, (c, _) in nights.items()))
    ]
    stages = [(stage, *(own.get(stage, "") for _, own in nights.values())) for stage in nights["First load"][1]]
    print(f"## {tests:,} tests\n\nThe baseline's results agree within {difference:.0e}, relative.\n")
    print(table(("", "Time, peak memory", "Of the baseline's time"), totals), end="\n\n")
    print(table(("Stage, in s (peak GiB)", *nights), stages), end="\n\n", flush=True)
    if tests == PAGES_AT:
        others = [
            *pages(home),
            *start_up(home, inbox),
            ("Anisokinetic factors of 100,000 runs", measured("-m", "benchmarks.anisokinetic")),
        ]
        print(table(("", "Time"), others), end="\n\n", flush=True)


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or SIZES):
        with tempfile.TemporaryDirectory() as scratch:
            one_size(size, Path(scratch))
