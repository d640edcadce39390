import re

from ecgbridge.web.console import pages


def test_a_file_is_kept_for_good_only_under_this_releases_stamp(front):
    stranger = front().stranger()
    script = re.search(r'src="(/static/\w+/js/login.js)"', stranger.get("/login").text).group(1)
    assert "immutable" in stranger.get(script).raise_for_status().headers["cache-control"]
    assert stranger.get("/static/0123/js/login.js").raise_for_status().headers["cache-control"] == "no-store"
    assert stranger.get("/static/0123/js/none.js").status_code == 404


def test_a_page_names_ahead_what_it_needs_at_once_and_no_view_that_is_loaded_later():
    needed = pages.imports("js/review/main.js")
    assert {"js/dom.js", "js/review/tiles.js"} <= set(needed)
    assert "js/review/history.js" not in needed
