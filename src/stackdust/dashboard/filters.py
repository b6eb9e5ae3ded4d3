"""What the address asks for. Every filter lives in the URL, so any view can be bookmarked or sent on."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from urllib.parse import urlencode

from stackdust.schemas.columns import VERDICTS

NEEDS = ("in_breach", "in_doubt", "overdue", "drifting")
_CHOICES = {"verdict": VERDICTS, "needs": NEEDS}
_NAMES = ("site", "stack", "id", "q", "from", "to", *_CHOICES)


class BadAddressError(Exception):
    """Why the address cannot be answered, and with which status."""

    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Filters:
    values: dict[str, str]
    pages: dict[str, int]
    """The page of each listing, where it is not the first."""

    @classmethod
    def of(cls, query: Mapping[str, str]) -> "Filters":
        values = {name: query[name].replace("\0", "").strip()[:500] for name in _NAMES if query.get(name, "").strip()}
        for name in {"from", "to"} & values.keys():
            try:
                values[name] = date.fromisoformat(values[name]).isoformat()
            except ValueError:
                raise BadAddressError(f"“{name}” is {values[name]!r}; expected a date such as 2026-06-30.") from None
        for name, choices in _CHOICES.items():
            if values.get(name, choices[0]) not in choices:
                raise BadAddressError(f"“{name}” is {values[name]!r}; expected one of {', '.join(choices)}.")
        pages = {
            k.removeprefix("page_"): int(v)
            for k, v in query.items()
            if k.startswith("page_") and v.isdecimal() and len(v) < 9
        }
        return cls(values, pages)

    def address(self, path: str, **changes: object) -> str:
        """The path with these filters, and some changed; None removes one."""
        query = urlencode({name: value for name, value in {**self.values, **changes}.items() if value is not None})
        return f"{path}?{query}" if query else path


def stack_address(site_id: str | None, stack_id: str) -> str:
    return Filters({}, {}).address("/stack", site=site_id, stack=stack_id)


def test_address(test_id: str, path: str = "/test") -> str:
    return Filters({}, {}).address(path, id=test_id)
