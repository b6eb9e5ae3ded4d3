"""`stackdust report`."""

from pathlib import Path
from typing import Annotated

import typer

from stackdust.archive.layout import Home
from stackdust.cli.options import HomeOption
from stackdust.cli.printing import show
from stackdust.schemas.errors import StackdustError


def report(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Ends in .pdf, .html or .xlsx.")],
    test_id: Annotated[str | None, typer.Argument(help="The test.")] = None,
    home: HomeOption = None,
    version: Annotated[int | None, typer.Option(metavar="N", min=1, help="An approved version, as it stood.")] = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="With --year: the site's annual report.")] = None,
    year: Annotated[int | None, typer.Option(metavar="Y", min=1950, max=2200)] = None,
) -> None:
    """Write a test's report, or a site's annual report."""
    from stackdust.reports import output as reports

    own, writer = Home.at(home), reports.writer_for(output)
    own.require_outside(output)
    if test_id is not None and site is None and year is None:
        document = reports.of_test(own, test_id, version)
    elif site is not None and year is not None and test_id is None and version is None:
        document = reports.of_site(own, site, year)
    else:
        raise StackdustError("Name either a test, or --site and --year.")
    output.write_bytes(writer(document))
    show(f"Wrote {output}. {document.status}.")
