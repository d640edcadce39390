"""A plugin for each way to break the contract."""

import pytest

from ecgbridge.sdk import ConfigurationError
from ecgbridge_sim.checks.running import check_plugin as verdicts_on
from ecgbridge_sim.checks.verdict import CHECKS

HEAD = """
import itertools, os, time
import numpy as np
from ecgbridge.sdk import *
REQUIRES_SDK = "1.0"
calls = itertools.count()
"""


def hook(signature, *lines):
    return f"@hookimpl\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def measuring(*arguments):
    return f"return Features(measurements=(Measurement({', '.join(map(str, arguments))}),))"


def tracing(samples):
    segments = f"Segment(r.lead, r.start_s, {samples}) for r in layout.regions for n in [round(r.box_mm.width * 20)]"
    return hook("clustering(layout)", f"return Waveform(tuple({segments}))")


def declaring(*arguments):
    return f"MEASUREMENTS = (MeasurementKind({', '.join(arguments)}),)\n"


OWN = declaring("'own_ms'", "'Own'", "'ms'") + hook("feature()", measuring("'own_ms'", 100.0))
BROKEN_STAGES = [
    ("loads", OWN + "def classifier(): return []", "Its function classifier is never called"),
    ("runs", OWN + hook("classifier(features)", "return [] if features.value('own_ms') is None else 2 / 0"), "2 / 0"),
    (
        "runs",
        OWN
        + hook("classifier(features)", "return [Finding('SR', 'Own', True)] if features.value('own_ms') else []")
        + hook("check(findings)", "return [3 / 0 for finding in findings if finding.text == 'Own']"),
        "3 / 0",
    ),
    ("declarations", declaring("'own_mv'", "'Own'", "'ms'") + hook("check()", "return []"), 'Declare it in "mV"'),
    (
        "declarations",
        declaring("'own_ms'", "'Own'", "'ms'", "codes=(Code('A', 'ACME'),)") + hook("check()", "return []"),
        "Begin a scheme of your own with 99",
    ),
    ("shapes", hook("feature()", measuring("'qt_ms'", 400.0, "research='acme'")), "give it a key of its own"),
    ("loads", "import acme_gpu", "No module named 'acme_gpu'"),
    ("loads", "def check(): return []", "mark it @hookimpl"),
    ("loads", hook("check(patient)", "return []"), "patient"),
    ("loads", "class Options(PluginOptions):\n    key: str\n" + hook("check()", "return []"), "or the field a default"),
    ("runs", hook("check()", "return 1 / 0"), "return 1 / 0"),
    ("types", hook("check()", "pass"), "answer is None, where a list of Reason belongs"),
    ("types", hook("classifier()", "return [Finding('SR', 'Sinus', np.True_)]"), "Wrap it in bool()"),
    ("types", hook("feature()", measuring("'qt_ms'", "np.float32(400)")), "value is numpy's float32"),
    ("types", hook("feature()", "return Features(measurements=[])"), "Wrap it in tuple()"),
    ("units", hook("feature()", measuring("'qt_ms'", 0.4)), "in the unit that its key ends with"),
    ("units", hook("feature()", "return Features((Beat(412),))"), "Give seconds"),
    ("units", hook("classifier()", "return [Finding('SR', 'Sinus', True, 87)]"), "from 0 to 1"),
    ("units", hook("threshold(page)", "return Ink(np.full((9, 9), 255.0), 8)"), "Scale it to 0"),
    ("units", hook("geometry()", "return [PaperMap(np.dstack(np.mgrid[:2, :2][::-1]) * 1.0, 1)]"), "page's pixels"),
    ("units", tracing("10 * np.sin(np.arange(n))"), "divide millimetres by region.gain_mm_mv"),
    ("units", tracing("np.sin(np.arange(n // 2))"), "Resample to SAMPLE_RATE_HZ"),
    ("shapes", hook("threshold()", "return Ink(np.zeros((9, 9, 3)), 8)"), "as (rows, columns)"),
    ("shapes", hook("quality()", "return Quality(0.0)"), "one LeadQuality for each"),
    ("declarations", hook("classifier()", "return [Finding('ODD', 'Odd', False)]"), 'Add FindingKind("ODD"'),
    ("declarations", hook("feature()", measuring("'odd_ms'", None)), 'Add MeasurementKind("odd_ms"'),
    ("declarations", "del REQUIRES_SDK\n" + hook("check()", "return []"), "Add REQUIRES_SDK"),
    ("missing leads", hook("feature(waveform)", "waveform.segments[11]", "return Features()"), "one strip of lead II"),
    ("missing leads", hook("feature()", measuring("'r_mv'", 0, "'V1'")), "lead V1, which is not there"),
    (
        "missing leads",
        hook("feature(waveform)", measuring("'r_mv'", "float(waveform.segments[0].samples_mv.max())")),
        "on gaps (NaN) in six leads: answer.measurements[0].value is nan",
    ),
    ("missing leads", tracing("np.zeros(n)"), "Give NaN there"),
    ("inputs untouched", hook("feature(waveform)", "waveform.segments[0].samples_mv[:] = 0"), "work on a copy"),
    (
        "inputs untouched",
        hook("feature(quality)", "object.__setattr__(quality, 'score', 0.5)", "return Features()"),
        "it changed quality.score",
    ),
    ("same answer", hook("feature()", measuring("'qt_ms'", "400 + next(calls)")), "answer.measurements[0].value"),
    ("imports", "from ecgbridge.sdk.page import Box\n" + hook("check()", "return []"), "Import Box from ecgbridge.sdk"),
    ("imports", hook("check()", "import ecgbridge_plugins.papers.melnyk.figures", "return []"), "module.py, line"),
    ("shapes", hook("outgoing(message)", "return b'hello'"), "control ID"),
]
READER = hook("sniff(head)", "return head.startswith(b'ACME')")
TEXT = "FORMAT = Format('Text', (FileKind('.txt', 'text/plain'),))\n"
KIND = "class Options(DestinationOptions): pass\n" + hook("sender()", "return object()")
BROKEN_OTHERS = [
    ("decoders", "runs", READER + hook("decode(data)", "data[7]", "raise UnreadableInputError('No.')"), "refused it"),
    ("decoders", "runs", hook("sniff()", "return True") + hook("decode()", "return Document()"), "that is no ECG"),
    (
        "decoders",
        "units",
        READER + hook("decode()", "return Document(channels=[Channel('I', 500, np.arange(900.0))])"),
        "microvolts",
    ),
    ("formats", "loads", hook("render()", "return [b'']"), "FORMAT"),
    ("formats", "types", TEXT + hook("render()", "return ['text']"), "where bytes belongs"),
    ("formats", "shapes", TEXT + hook("render()", "return []"), "one for each of FORMAT.files"),
    ("formats", "same answer", TEXT + hook("render()", "return [os.urandom(8)]"), "read no clock"),
    ("destinations", "types", KIND + hook("compose()", "return File('a', 'text/plain', b'')"), "has no method send"),
]
IN_A_WORKER = [
    ("time", hook("check()", "time.sleep(600)"), {"time_s": 0.3}, "more than 0.3 s"),
    ("memory", hook("check()", "hoard = b'x' * 300_000_000", "return []"), {"memory_mb": 256}, "more than 256 MB"),
    ("runs", hook("check()", "os.kill(os.getpid(), 11)"), {}, "Segmentation fault"),
    ("same answer", hook("check()", "return [Reason('x', str(set('abcdefghijklmnopqrst')))]"), {}, "sort any set"),
]


def test_every_check_has_a_plugin_that_fails_it():
    assert {row[0] for row in BROKEN_STAGES + IN_A_WORKER} == set(CHECKS)


@pytest.mark.parametrize(("check", "source", "words"), BROKEN_STAGES, ids=[row[2] for row in BROKEN_STAGES])
def test_a_broken_stage_is_told_what_to_change(site, check_here, check, source, words):
    site.install_source("broken", HEAD + source)
    verdict = check_here("broken")
    assert verdict.breaches[0].check == check, verdict
    assert words in str(verdict)


@pytest.mark.parametrize(("group", "check", "source", "words"), BROKEN_OTHERS, ids=[row[3] for row in BROKEN_OTHERS])
def test_so_are_the_other_hooks(site, check_here, tmp_path, group, check, source, words):
    site.install_source("broken", HEAD + source, f"ecgbridge.{group}")
    (sample := tmp_path / "sample").write_bytes(b"ACME and more")
    verdict = check_here("broken", samples=[sample])
    assert verdict.breaches[0].check == check, verdict
    assert words in str(verdict)


@pytest.mark.parametrize(("check", "source", "limits", "words"), IN_A_WORKER, ids=[row[0] for row in IN_A_WORKER])
def test_what_takes_a_process_of_its_own_to_see(site, monkeypatch, check, source, limits, words):
    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
    site.install_source("broken", HEAD + source)
    [verdict] = verdicts_on("broken", **limits)
    assert [breach.check for breach in verdict.breaches] == [check], verdict
    assert words in str(verdict)


def test_a_vendor_may_restate_our_findings(site, check_here):
    site.install_source("sound", HEAD + hook("classifier()", "return [Finding('MI', 'Infarction', False, 0.1)]"))
    verdict = check_here("sound")
    assert (verdict.passed, verdict.untried) == (True, "")


def test_a_classifier_that_never_speaks_passes_with_a_remark(site, check_here):
    site.install_source("mute", HEAD + hook("classifier()", "return []"))
    verdict = check_here("mute")
    assert verdict.passed
    assert "gave no finding in any case" in str(verdict)


@pytest.mark.parametrize("name", ["rules", "waves", "printed", "khleaf-period", "json"])
def test_ours_pass(check_here, name):
    verdict = check_here(name)
    assert verdict.passed, verdict
    assert verdict.calls >= 7


def test_a_destination_may_draw_its_references_by_lot(site, check_here):
    items = hook("items()", "return [Item('a', os.urandom(8).hex())]")
    compose = hook("compose(item)", "return File('a', 'text/plain', item.reference.encode())")
    site.install_source("sound", HEAD + KIND + items + compose, "ecgbridge.destinations")
    assert "same answer" not in str(check_here("sound"))


def test_the_fixture_fails_with_the_verdict(site, check_plugin):
    site.install_source("broken", "import acme_gpu")
    with pytest.raises(pytest.fail.Exception, match="The plugin 'broken' fails: loads"):
        check_plugin("broken")
    with pytest.raises(ConfigurationError, match="Install it with pip first"):
        check_plugin("absent")
