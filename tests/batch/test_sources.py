"""What a run takes for its inputs."""

from pathlib import Path

import pytest

from tests.batch.test_run import in_own_folder, read_anew, scans, sources  # noqa: F401

pytestmark = pytest.mark.usefixtures("fake_vendor")


def test_a_linked_folder_is_read_once_and_a_link_that_leads_back_is_not_followed():
    scans("in/a.tif", "elsewhere/b.tif", "beside.tif")
    for link, target in (
        ("in/x", "../elsewhere"),
        ("in/y", "../elsewhere"),
        ("in/up", ".."),
        ("elsewhere/in", "../in"),
    ):
        Path(link).symlink_to(target)
    assert read_anew("in") == ["in/a.tif", "in/x/b.tif"]


@pytest.mark.parametrize("prefix", ["", "file://{}/"])
def test_a_pattern_stands_for_its_files_whose_folders_are_mirrored(prefix, tmp_path):
    scans("in/a.tif", "in/p1/b.tif", "in/p1/c.png", "in/.old/d.tif")
    prefix = prefix.format(tmp_path)
    assert read_anew(f"{prefix}in/**/*.tif") == [f"{prefix}in/a.tif", f"{prefix}in/p1/b.tif"]
    assert sorted(sources()) == ["a", "p1/b"]
