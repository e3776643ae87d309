from controller.agents.events import Event
from testbed.doctor.radios import check_agents


def test_a_node_that_left_during_the_checks_fails_even_if_it_came_back():
    kinds = [("desk", "joined"), ("door", "joined"), ("desk", "left"), ("desk", "joined")]
    events = [Event(0.0, node, kind, f"{kind} the network") for node, kind in kinds]
    (finding,) = check_agents(events)
    assert (finding.subject, finding.status) == ("desk", "failed")
