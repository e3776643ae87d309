import pytest

from controller.agents.poller import Poller


def test_an_interruption_is_raised_even_where_the_reply_has_come_already():
    poller = Poller(lambda _: None)
    poller.interrupt(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        poller.wait_while(lambda: False)
    poller.close()
