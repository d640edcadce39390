"""The tutorial's code is the example's. `.ci/clean-install` runs its commands."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
QUOTES = re.findall(r"<!-- (\S+) -->\n```\w+\n(.*?)```", (ROOT / "docs/vendors/tutorial.md").read_text(), re.DOTALL)


def test_each_quote_stands_in_its_file():
    assert len(QUOTES) >= 4
    for path, quote in QUOTES:
        assert quote in (ROOT / path).read_text(), f"docs/vendors/tutorial.md no longer quotes {path} as it is"


def test_the_plugin_is_quoted_whole():
    [plugin] = ROOT.glob("plugins/example/src/*/plugin.py")
    assert "\n\n".join(quote for path, quote in QUOTES if ROOT / path == plugin) == plugin.read_text()
