"""Holds the frames that staging hands on to their declared schemas and keys."""

import pytest

from stackdust.parsing.parsed_files import parse_loose
from stackdust.qa.rule_books import load_rule_books
from stackdust.schemas import staged
from stackdust.staging.stage import stage
from tests.support import DATA, files_in, reference, repeated


@pytest.fixture(scope="module")
def batch():
    return stage(parse_loose(reference() | files_in(DATA / "cases")), load_rule_books({}).constants())


@pytest.mark.parametrize("name", ["runs", "tests", "points", "items", "weighings", "calibrations"])
def test_a_staged_frame_has_its_schema_and_key(batch, name):
    frame, declared = getattr(batch, name), getattr(staged, name.upper())
    assert len(frame)
    assert {column: frame.schema[column] for column in declared.columns} == declared.columns
    assert repeated(frame, declared.key) == []
