"""Assesses files that are in no archive, and so have no decisions and no history."""

from stackdust.compliance.record import Record
from stackdust.compute.assess import Assessment, assess
from stackdust.parsing.parsed_files import ParsedFiles
from stackdust.qa.rule_books import RuleBooks
from stackdust.staging.stage import stage


def assess_loose(parsed: ParsedFiles, rule_books: RuleBooks) -> Assessment:
    return assess(stage(parsed, rule_books.constants()), rule_books, Record())
