from pathlib import Path

import pytest

from ecgbridge_sim.ehr import findings, measurements
from ecgbridge_sim.heart import synthetic_heart

PROFILE = Path(__file__).parents[1] / "profile.toml"


def test_it_keeps_the_contract(check_plugin):
    check_plugin("peguero")


def test_the_finding_reaches_the_ehr(sim_server, sim_pacs, sim_ehr, sim_print):
    heart = synthetic_heart()
    true_mv = -min(heart[lead].min() for lead in ("V1", "V2", "V3")) - heart["V4"].min()  # 2.48, of the deepest beats
    server = sim_server(f"profile = '{PROFILE}'")

    sim_pacs.upload_scan(sim_print(signal=heart), PatientSex="F")

    assert server.wait_for(1)[0].status == "released"
    [oru] = sim_ehr.wait_for(1)
    assert measurements(oru)["peguero_mv"] == pytest.approx(true_mv, abs=0.2)
    assert findings(oru)["PEGUERO_LVH"] == "Peguero-Lo Presti voltage for LVH"
