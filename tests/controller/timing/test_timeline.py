import pytest

from controller.timing.timeline import Lead


def test_the_lead_follows_the_slowest_node_up_and_down_and_ignores_hiccups_and_queues():
    lead = Lead()
    least = lead.seconds
    for round_trip_s in (0.04, 0.003):
        for _ in range(9):
            lead.observe("near", 0.001, True)
            lead.observe("far", round_trip_s, True)
            lead.observe("far", 0.5, False)
        lead.observe("near", 1.0, True)
        assert lead.seconds == pytest.approx(least + round_trip_s)
