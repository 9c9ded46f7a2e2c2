"""Every link of the manual leads to a file, and to a heading if it names one."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from manual import PAGES, anchors, links, name_of

from qbipw.assets import ROOT


def leads_somewhere(target, page):
    address = urlsplit(target)
    if address.scheme:
        return True
    file = page.parent / unquote(address.path) if address.path else page
    return file.exists() and (not address.fragment or unquote(address.fragment) in anchors(file))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    assert [target for target in links(page) if not leads_somewhere(target, page)] == []


def test_pages_that_the_code_names():
    patterns = "src/**/*.py", "src/**/*.R", "config/**/*.yaml", "reports/*.j2", "Makefile"
    named = {
        target
        for pattern in patterns
        for file in ROOT.glob(pattern)
        for target in re.findall(r"docs/[\w/-]+\.md(?:#[\w-]+)?", file.read_text(encoding="utf-8"))
    }
    assert named
    assert {target for target in named if not leads_somewhere(target, ROOT / "README.md")} == set()


def test_broken_links_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# `basis: auto`\n\n[a](#basis-auto) [b\nc](#code) ![d](none.png)\n\n```sh\n# code\n```\n"
    )
    assert [leads_somewhere(target, page) for target in links(page)] == [True, False, False]
