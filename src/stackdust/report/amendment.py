"""What changed between two states of a test."""

from collections.abc import Iterator

from stackdust.engine.approvals import SIGNED, same_rows, same_value
from stackdust.report.document import Block, Paragraph, facts, grid
from stackdust.report.figures import trimmed
from stackdust.warehouse.dossier import Dossier

_COMPARED = {
    "tests": ("The test", (), SIGNED["tests"]),
    "runs": (
        "Run",
        ("run",),
        ("status", "dust_mass_mg", "concentration_mg_m3", "uncertainty_mg_m3", "emission_rate_g_h"),
    ),
    "run_inputs": ("Readings of run", ("run",), SIGNED["run_inputs"]),
    "run_items": ("Run and item", ("run", "item_id"), ("pre_mg", "post_mg")),
}


def _shown(value: object) -> str | None:
    if isinstance(value, bool):
        return str(value).lower()
    return trimmed(value, 7) if isinstance(value, float) else None if value is None else str(value)


def _differences(before: Dossier, after: Dossier) -> Iterator[tuple[str, str, str | None, str | None]]:
    for table, (title, key, columns) in _COMPARED.items():
        old, new = ({", ".join(row[k] for k in key): row for row in dossier[table]} for dossier in (before, after))
        for name in dict.fromkeys((*old, *new)):
            subject = f"{title} {name}".strip()
            if name not in old or name not in new:
                yield (
                    subject,
                    "the whole record",
                    "present" if name in old else "absent",
                    "present" if name in new else "absent",
                )
                continue
            for column in sorted(columns, key=lambda column: column != "verdict"):
                if not same_value(old[name][column], new[name][column]):
                    yield subject, column, _shown(old[name][column]), _shown(new[name][column])
    for table, title in (("points", "Point readings"), ("weighings", "Weighings"), ("surveys", "Surveys")):
        if not same_rows(before[table], after[table], SIGNED[table]):
            yield title, "rows", f"{len(before[table])}", f"{len(after[table])}, changed"


def _causes(before: Dossier, after: Dossier) -> Iterator[tuple[str, str]]:
    old, new = ({(row["path"], row["sha256"]) for row in dossier["test_sources"]} for dossier in (before, after))
    yield "New or changed files", ", ".join(sorted({path for path, _ in new - old}))
    yield "Files no longer used", ", ".join(sorted({path for path, _ in old} - {path for path, _ in new}))
    for decision in after["decisions"][len(before["decisions"]) :]:
        if decision["action"] != "approve":
            yield "Decision", f"{decision['action']} {decision['target']}, by {decision['decided_by']}"


def changes(before: Dossier, after: Dossier) -> list[Block]:
    found = grid([("Where", "w"), ("What", "t"), ("Was", "w"), ("Is", "w")], _differences(before, after))
    return [facts(*_causes(before, after)), *(found or [Paragraph("The results and readings are the same.")])]
