"""A site's report for one year."""

from datetime import date

from stackdust import __version__
from stackdust.report import charts, summary
from stackdust.report.document import Block, Document, Paragraph, Picture, facts, grid, section
from stackdust.report.figures import share_of_limit, significant, spoken, trimmed
from stackdust.report.readings import moment
from stackdust.schemas.errors import StackdustError
from stackdust.warehouse.connection import Connection, Row, rows


def _marked(test: Row) -> str:
    notes = [
        *["reported, not checked"] * (test["origin"] == "reported"),
        *[test["purpose"]] * (test["purpose"] != "compliance"),
    ]
    return spoken(test["verdict"]) + (f" ({', '.join(notes)})" if notes else "")


def annual_report(connection: Connection, site_id: str, year: int) -> Document:
    def of_site(source: str, condition: str = "true", order: str = "stack_id") -> list[Row]:
        return rows(connection, f"SELECT * FROM {source} WHERE site_id = ? AND {condition} ORDER BY {order}", [site_id])

    if not (site := next(iter(of_site("sites", order="site_id")), None)):
        raise StackdustError(f"There is no site {site_id!r}. `SELECT * FROM sites` lists them.")
    so_far = of_site("tests", f"year(tested_on) <= {year}", "tested_on, test_id")
    tests = [test for test in so_far if test["tested_on"].year == year]
    counted = [test for test in tests if test["purpose"] == "compliance"]
    breaches = [test for test in counted if test["verdict"] == "exceeded"]
    undecided = [test for test in counted if test["verdict"] not in ("compliant", "exceeded")]
    missed = of_site(
        "due_tests",
        f"missed AND year(due_on) <= {year} AND coalesce(next_tested_on > DATE '{date(year, 1, 1)}', true)",
        "due_on",
    )
    emitted = of_site("annual_emissions", f"year = {year}")
    totals = next(iter(of_site("site_years", f"year = {year}", "year")), {})
    stacks = of_site("stacks")
    headline = (
        f"Compliance tests in {year}: {len(counted)}. Exceeded: {len(breaches)}. Not decided: {len(undecided)}. "
        f"Missed or late: {len(missed)}."
    )
    mass = (
        f"{significant(totals['emitted_kg'], 3)} kg, from {totals['stacks_with_hours']} of {len(stacks)} stacks"
        if totals.get("emitted_kg") is not None
        else "not known"
    )
    reasons = [("Date", "t"), ("Stack", "t"), ("Test", "t"), ("Verdict", "w"), ("Reason", "w")]

    def explained(some: list[Row]) -> list[Block]:
        return grid(
            reasons, ((t["tested_on"], t["stack_id"], t["test_id"], _marked(t), t["verdict_reason"]) for t in some)
        ) or [Paragraph("None.")]

    listed = [
        (
            t["tested_on"],
            t["stack_id"],
            t["test_id"],
            summary.result(t),
            summary.limits(t),
            share_of_limit(t["pct_of_limit"]),
            _marked(t),
            t["approval"],
        )
        for t in tests
    ]
    late = [(m["stack_id"], m["counted_from_on"], m["due_on"], m["next_tested_on"] or "not yet") for m in missed]
    masses = [
        (
            e["stack_id"],
            trimmed(e["operating_hours"]),
            significant(e["emission_rate_g_h"], 3),
            significant(e["emitted_kg"], 3),
            "; ".join(
                [
                    *["the rate of an earlier year"] * bool(e["carried_forward"]),
                    *[summary.NOT_CHECKED] * bool(e["rests_on_reported"]),
                ]
            ),
        )
        for e in emitted
    ]
    trends: list[Block] = [
        Paragraph("The charts end with the year. The trends in words are over all tests to date.", "note")
    ]
    for stack, trend in zip(stacks, of_site("stack_trends"), strict=True):
        own = [test for test in so_far if test["stack_id"] == stack["stack_id"]]
        permits = [permit for permit in of_site("permits") if permit["stack_id"] == stack["stack_id"]]
        caption = (
            f"{' · '.join(filter(None, (stack['stack_id'], stack['stack_name'])))}: {summary.trend_in_words(trend)}."
        )
        chart = charts.history_chart(own, [], permits, None, width=620, height=150)
        trends.append(Picture(chart, caption) if chart else Paragraph(caption))
    published = rows(connection, "SELECT max(ingested_at) AS last FROM ingestions")[0]["last"]
    unapproved = sum(test["approval"] != "approved" for test in counted)
    blocks = [
        *section(
            "Summary",
            [
                Paragraph(headline, "bad" if breaches else "warning" if undecided or missed or not counted else "good"),
                facts(
                    ("Site", site_id),
                    ("Stacks tested", f"{totals.get('stacks_tested', 0)} of {len(stacks)}"),
                    ("Dust emitted", mass),
                    ("Data as of", f"{str(moment(published))[:16]} UTC"),
                    ("Software", f"stackdust {__version__}"),
                ),
            ],
            1,
        ),
        *section("Breaches", explained(breaches), 1),
        *section("Tests that are not decided", explained(undecided), 1),
        *section(
            "Missed tests",
            grid([("Stack", "t"), ("Counted from", "t"), ("Due", "t"), ("Next decided test", "t")], late)
            or [Paragraph("None.")],
            1,
        ),
        *section(
            "Tests",
            grid(
                [
                    ("Date", "t"),
                    ("Stack", "t"),
                    ("Test", "t"),
                    ("Result", "n"),
                    ("Limit", "w"),
                    ("Of limit", "n"),
                    ("Verdict", "w"),
                    ("Approval", "t"),
                ],
                listed,
            )
            or [Paragraph("None.")],
            1,
        ),
        *section(
            "Emitted mass",
            grid(
                [("Stack", "t"), ("Hours", "n"), ("Rate [g/h]", "n"), ("Emitted [kg]", "n"), ("Rests on", "w")], masses
            )
            or [Paragraph("The operating hours register has nothing for this year.")],
            1,
        ),
        *section("Trends", trends, 1),
    ]
    status = (
        f"DRAFT: {unapproved} of {len(counted)} tests are not approved"
        if unapproved
        else "Every test in it is approved"
        if counted
        else "No tests"
    )
    return Document(
        f"Annual dust report {year}",
        site["site_name"] or site_id,
        f"{site_id}-{year}",
        status,
        bool(unapproved),
        blocks,
    )
