import socket
import time

import pytest

from testbed.errors import InputError
from testbed.experiments.control import (
    GRACE_S,
    SOCKET,
    ControlRequest,
    ControlSocket,
    NotTakenError,
    send_request,
)


def test_only_its_user_can_open_it_and_a_long_path_is_no_matter(tmp_path):
    (folder := tmp_path / ("long" * 50)).mkdir()
    taken = []
    with ControlSocket(folder) as control, control.serving(taken.append):
        assert (folder / SOCKET).stat().st_mode & 0o777 == 0o600
        send_request(folder, request := ControlRequest(mark="the door\nis öpen"))
    assert (taken, list(folder.iterdir())) == ([request], [])


def test_a_refusal_reaches_the_sender_and_nonsense_harms_nothing(tmp_path, monkeypatch, capsys):
    def refuse(_):
        raise InputError("no such key")

    monkeypatch.chdir(tmp_path)
    with ControlSocket(tmp_path) as control, control.serving(refuse):
        with socket.socket(socket.AF_UNIX) as stranger:
            stranger.connect(SOCKET)
            stranger.sendall(b"hello\n")
            assert stranger.recv(1) == b""
        with pytest.raises(InputError, match="no such key"):
            send_request(tmp_path, ControlRequest(assignments=("a=b",)))
    assert not capsys.readouterr().err


def test_a_request_that_was_given_up_is_not_taken_when_the_run_wakes(tmp_path):
    taken = []
    with ControlSocket(tmp_path) as control:
        with pytest.raises(NotTakenError, match="does not answer"):
            send_request(tmp_path, ControlRequest("late", deadline=time.time() - GRACE_S))
        with control.serving(taken.append):
            send_request(tmp_path, ControlRequest("in time"))
    assert [each.mark for each in taken] == ["in time"]
