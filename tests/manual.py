"""The manual's code blocks, and running the commands in them."""

import re
import shlex

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
SERVERS = ("serve", "dashboard")
"""They never end, so `tools/try_install.py` runs them."""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S | re.M)


def commands(page, language=r"\w+"):
    """Each stackdust command's arguments. In a console block, also the lines that it must print."""
    for block in blocks(page, language):
        for found in re.finditer(r"(?m)^(\$ )?(?:[^#\n]*[/= ])?stackdust ([a-z].*)\n(?(1)((?:[^$].*\n)*))", block):
            yield shlex.split(found[2], comments=True), (found[3] or "").splitlines()


def follow(page, cli):
    """Run the commands of the page's `sh` and `console` blocks, in order. Gives how many there were."""
    steps = [step for step in commands(page, "(?:sh|console)") if step[0][0] not in SERVERS]
    for arguments, expected in steps:
        status, printed = cli(*arguments)
        assert (status, [line for line in expected if line not in printed]) == (0, []), (arguments, printed)
    return len(steps)
