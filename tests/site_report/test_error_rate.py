"""From uploads, through the check queue, to the report that a director files."""

import json
from contextlib import closing
from math import comb

import pytest

from ecgbridge.config import Settings
from ecgbridge.store.folder import visit_store
from tests.integration.harness import Server, page
from tests.services import wait_for
from tests.site_report.test_figures import text_of
from tests.web.visitors import Visitors, cheap_hashes  # noqa: F401

DOCUMENTS, SHARE = 300, 0.4


def rate_at_which(most, of, chance):
    """By bisection: where `most` errors or fewer in `of` have this chance."""
    low, high = 0.0, 1.0
    for _ in range(50):
        rate = (low + high) / 2
        is_likelier = sum(comb(of, k) * rate**k * (1 - rate) ** (of - k) for k in range(most + 1)) > chance
        low, high = (rate, high) if is_likelier else (low, rate)
    return low


def test_the_rate_of_planted_errors_and_its_interval_are_those_worked_out_by_hand(tmp_path):
    with (
        Server(tmp_path, settings={"release": {"audit_share": SHARE}}) as server,
        visit_store(Settings(data_dir=tmp_path / "data")) as store,
        closing(Visitors(store, server.web_port)) as site,
    ):
        files = [("file", (f"{'wrong' if number % 5 == 0 else 'right'}.png", page())) for number in range(DOCUMENTS)]
        site["sender"].post("/api/documents", files=files, data={"patient_id": "SECRET"}).raise_for_status()
        technician = site["technician"]
        wait_for(lambda: not technician.get("/api/documents?status=queued&status=processing&limit=1").json()["items"])

        drawn = technician.post("/api/worklist", json={"to_check": True, "limit": 1000}).json()["items"]
        assert abs(len(drawn) - SHARE * DOCUMENTS) < 50  # six standard deviations
        assert technician.get("/api/worklist/summary").json()["to_check"] == len(drawn)
        verdicts = {line["recordings"][0]["id"]: line["file_name"].removesuffix(".png") for line in drawn[3:]}
        for recording_id, verdict in verdicts.items():
            technician.post(f"/api/recordings/{recording_id}/check", json={"verdict": verdict}).raise_for_status()
        not_drawn = min(set(range(1, DOCUMENTS)) - {line["recordings"][0]["id"] for line in drawn})
        assert technician.post(f"/api/recordings/{not_drawn}/check", json={"verdict": "wrong"}).status_code == 404

        wrong, checked = list(verdicts.values()).count("wrong"), len(verdicts)
        low, high = rate_at_which(wrong - 1, checked, 0.975), rate_at_which(wrong, checked, 0.025)
        by_hand = {
            "checked": checked,
            "wrong": wrong,
            "unchecked": 3,
            "share": wrong / checked,
            "low": low,
            "high": high,
        }
        total = json.loads(server.call("report", "--json").stdout)["total"]
        assert (total["outcomes"]["whole"], total["wrong_releases"]) == (DOCUMENTS, pytest.approx(by_hand))
        assert site["monitor"].get("/api/operations/report?sender=sender").json()["total"] == total

        file = tmp_path / "report.pdf"
        assert [server.call("report", "--out", str(file)).returncode for _ in range(2)] == [0, 0]
        for content in (file.read_bytes(), site["monitor"].get("/api/operations/report/pdf").content):
            assert f"{wrong / checked:.1%}, with a 95% confidence interval of {low:.1%} to {high:.1%}" in text_of(
                content
            )
            assert "SECRET" not in text_of(content)
        file.write_text("Somebody's own file")
        assert (server.call("report", "--out", str(file)).returncode, file.read_text()) == (2, "Somebody's own file")
