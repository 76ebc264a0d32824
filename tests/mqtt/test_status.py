from typing import get_args

import pytest

from appraise_rt.analysis.conditions import CASE_CODES
from appraise_rt.mqtt import status
from appraise_rt.mqtt.status import FAULTS, Status
from appraise_rt.service.codes import SERVICE_CODES

AS_0_1_0_SENT_IT = (
    '{"schema":1,"unit":"u1","online":true,"time":"2025-01-01T12:00:00Z","blinded":true,'
    '"link":"up","recording":true,"case":"c","disk":"ok","battery":"mains","broker":"connected",'
    '"conditions":{"ecg_lead_off":""},"unmapped":[]}'
)


def test_the_first_releases_payload_is_read_and_is_still_what_is_sent():
    found = Status.model_validate_json(AS_0_1_0_SENT_IT)
    assert found.well
    assert found.payload() == AS_0_1_0_SENT_IT


def test_no_state_is_new_to_the_first_releases_subscribers():
    states = (status.LinkState, status.DiskState, status.BatteryState, status.BrokerState)
    assert [" ".join(get_args(each)) for each in states] == [
        "up silent garbled no_port",
        "ok low failed",
        "mains battery low unknown",
        "connected disconnected none",
    ]


@pytest.mark.parametrize(("part", "code"), [(p, code) for p in FAULTS for code in FAULTS[p]])
def test_each_fault_is_a_real_condition_and_is_shown_at_its_part(part, code):
    assert code in CASE_CODES | SERVICE_CODES
    found = Status.model_validate_json(AS_0_1_0_SENT_IT.replace("ecg_lead_off", code))
    assert [name for name, (well, _) in found.checks().items() if not well] == [part]
    assert not found.well
