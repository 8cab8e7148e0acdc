import re
import sys

import pytest

from support.commands import ROOT, succeed

PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@PAGES
def test_links_lead_somewhere_and_the_python_runs(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https:)([^#)]*)#?([^)]*)\)", text):
        target = page.parent / (path or page.name)
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)
    for program in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        succeed(sys.executable, "-c", program, cwd=tmp_path, timeout=90)
