import pytest

from controller.lead import Lead


def settled(out_s, back_s):
    lead = Lead()
    for ping in range(40):
        lead.observe("near", 0.0, 0.0)
        lead.observe("far", out_s(ping), back_s(ping))
    return lead.seconds


def test_the_lead_grows_by_the_slowest_nodes_delay_and_by_the_jitter():
    quiet = settled(lambda _: 0.0, lambda _: 0.0)
    assert settled(lambda _: 0.04, lambda _: 0.0) == pytest.approx(quiet + 0.04)
    assert settled(lambda _: 0.0, lambda ping: 0.02 * (ping % 2)) == pytest.approx(quiet + 0.02)


def test_pings_that_waited_behind_a_radio_do_not_count():
    assert settled(lambda ping: 0.05 * (ping % 3), lambda _: 0.0) < 0.01
