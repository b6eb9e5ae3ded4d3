"""What a sheet was found to hold: the cells under or beside each label."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stackdust.parsing.labels import Label
from stackdust.schemas.fields import RecordKind


@dataclass
class Cells:
    """All that stands under, or beside, one label."""

    label: Label
    label_line: int
    texts: Sequence[str]
    lines: Sequence[int]
    units: Sequence[str] | None = None
    """A unit for each cell, from the cell after it."""
    column: int | None = None
    """The position of the values in their rows."""


@dataclass
class Layout:
    kind: RecordKind | None = None
    constants: dict[str, Cells] = field(default_factory=dict)
    columns: dict[str, Cells] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    """The line of each row of the table."""
    unknown: list[Cells] = field(default_factory=list)
    captured: bool = False
    """The masses are lines as a balance sent them."""

    def __contains__(self, name: str) -> bool:
        return name in self.constants or name in self.columns

    @property
    def bound(self) -> list[tuple[str, Cells]]:
        """Each field with its cells."""
        return [*self.constants.items(), *self.columns.items()]

    def text_of(self, name: str, row: int) -> str:
        """Return a field's cell for one record: its row's, else the sheet's."""
        own = self.columns[name].texts[row] if name in self.columns else ""
        return own or (self.constants[name].texts[0] if name in self.constants else "")
