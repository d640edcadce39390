import ecgbridge
from ecgbridge_sim.printer import Style, print_page
from tests.plugins.hearts import heart


def test_a_page_whose_st_cannot_be_assessed_is_held():
    flat = heart() | {lead: 0 * heart()[lead] for lead in ("V1", "V2", "V3")}
    (read,) = ecgbridge.digitize(print_page(flat, Style()).encoded("png"))
    assert "st_not_assessed" in [reason.code for reason in read.result.reasons]
    assert "ST segment not assessed in the anterior leads" in [finding.text for finding in read.result.statements]
