"""Live streams between real programs. Datagrams may wait so long that no host is too slow."""

import re
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.processes import processes_of
from testbed import open_run
from testbed.analysis import Tally
from testbed.views.panels.data import stream_over_time
from testbed.views.panels.snapshot import Snapshot
from tests.commands import TESTBED, command, free_port
from tests.streams import (
    NAMES,
    VIDEO,
    Sink,
    frame_checksums,
    send,
    send_video,
    start_iperf_server,
    start_stream,
    stream_flags,
    url,
)

PATIENT = "stream.max_delay=600 s"


@pytest.fixture
def sinks():
    with Sink() as desk, Sink() as shelf:
        yield {"desk": desk, "shelf": shelf}


def ports(sinks):
    return {name: sink.port for name, sink in sinks.items()}


def numbered(start, stop, size=300):
    return [n.to_bytes(4) + np.random.default_rng(n).bytes(size) for n in range(start, stop)]


def await_datagram(run, sinks, datagram):
    run.lines_so_far()
    run.round_where(lambda _: all(datagram in sink.datagrams for sink in sinks.values()))


def assert_intact(sinks, sent):
    for sink in sinks.values():
        places = [sent.index(datagram) for datagram in sink.datagrams]
        assert places == sorted(set(places))


def stop(run):
    run.process.terminate()
    assert run.finish()[0] == 0, run.stderr


@pytest.mark.slow
def test_video_arrives_frame_for_frame_and_the_summary_counts_it(tmp_path, start, sinks):
    folder = tmp_path / "run"
    run, port = start_stream(start, folder, ports(sinks), PATIENT)
    send_video(port, tmp_path / "sent.ts", seconds=2)
    send(port, b"the end")
    await_datagram(run, sinks, b"the end")
    assert command("mark", folder, "the end").returncode == 0
    stop(run)

    assert len(wanted := frame_checksums(tmp_path / "sent.ts")) == 20
    for name, sink in sinks.items():
        (tmp_path / f"{name}.ts").write_bytes(video := b"".join(sink.datagrams[:-1]))
        assert frame_checksums(tmp_path / f"{name}.ts") == wanted
        assert re.search(rf"{name} +{len(sink.datagrams)} +0 +0.00%", run.stderr)
    assert video[1000:1100] not in (folder / "run.sqlite").read_bytes()
    record = open_run(folder)
    assert {count.delivered_bytes for count in record.stream_counts()} == {len(video) + 7}
    throughput, _, _ = stream_over_time(Snapshot(record, list(record.frames()), Tally(record)))
    assert (len(throughput.events), throughput.note[-12:]) == (1, "(1) the end.")
    for line in throughput.series:
        kilobits = line.y[1:] @ np.diff(line.x)  # the first point's time is not drawn
        assert 0 < kilobits <= 8e-3 * (len(video) + 8)
    air_s = max(frame.air_time_s for frame in record.frames())
    assert air_s < record.stream_counts()[0].seconds + 3  # which covers the start-up


@pytest.mark.slow
def test_iperf_loses_nothing_and_only_the_chosen_scheme_carries_the_stream(tmp_path, start):
    server = start_iperf_server(start, sink := free_port())
    schemes = "beamforming.schemes=[rank1, rank2]", "stream.scheme=rank2"
    run, port = start_stream(start, tmp_path, {"desk": sink}, PATIENT, *schemes)
    start("iperf", "-u", "-c", "127.0.0.1", "-p", port, "-l", 500, "-b", "40k", "-n", 10_000)
    while not (report := re.search(r"(\d+)/ *(\d+) \(", server.line())):
        pass
    assert (int(report[1]), int(report[2]) >= 20) == (0, True)
    assert command("set", tmp_path, "stream.scheme=rank1").returncode == 0
    send(port, *numbered(0, 20))
    run.round_where(lambda line: line["sweep"] and not line["destinations"]["desk"]["bits"])
    stop(run)
    of_packets = (frame for frame in open_run(tmp_path).frames() if (frame.bits == 0).all())
    carriers = {(frame.sweep.get("stream.scheme"), frame.scheme) for frame in of_packets}
    assert carriers == {(None, "rank2"), ("rank1", "rank1")}


@pytest.mark.slow
def test_it_stops_without_the_relays_and_goes_on_after_faults_and_a_resume(tmp_path, start, sinks):
    run, port = start_stream(start, tmp_path, ports(sinks), PATIENT)
    sent = numbered(0, 200)
    send(port, *sent[:5])
    await_datagram(run, sinks, sent[4])

    assert command("set", tmp_path, "relays=[]").returncode == 0
    send(port, *sent[5:10])
    off = run.round_where(lambda line: line["sweep"] == {"relays": ""})["round"]
    run.round_where(lambda line: line["round"] > off + 30)
    assert [sink.datagrams for sink in sinks.values()] == [sent[:5]] * 2
    run.round_where(lambda _: "desk: it cannot hold the lowest format" in run.stderr)
    assert command("set", tmp_path, "relays=[window, door]").returncode == 0
    await_datagram(run, sinks, sent[9])

    run.lines_so_far()
    send(port, *sent[10:60])
    _, _, window, *_ = processes_of(run)
    (supervisor := window.parent()).suspend()  # or the agent might be back before it is missed
    window.kill()
    run.round_where(lambda line: line["missing"] == ["window"])
    supervisor.resume()
    run.round_where(lambda line: not line["missing"])
    send(port, *sent[60:190])
    await_datagram(run, sinks, sent[70])
    run.kill()

    run = start(*TESTBED, "run", "--resume", tmp_path, "--json")
    assert run.round_where()["sweep"] == {"relays": "window,door"}
    send(port, *sent[190:])
    await_datagram(run, sinks, sent[-1])
    stop(run)
    assert_intact(sinks, sent)
    for count in open_run(tmp_path).stream_counts():  # the kill may cut off a round's count
        assert 0 <= len(sinks[count.destination].datagrams) - count.delivered < 20


@pytest.mark.slow
def test_a_destination_that_is_too_weak_is_named_and_does_not_slow_the_other(
    tmp_path, start, sinks
):
    links = VIDEO.with_suffix(".csv").read_text().replace("shelf,-107", "shelf,-130")
    (tmp_path / "links.csv").write_text(links.replace("shelf,-80", "shelf,-105"))
    channel = f"simulation.channel.path={tmp_path}/links.csv"
    run, port = start_stream(start, tmp_path / "run", ports(sinks), PATIENT, channel)
    run.round_where(lambda _: "shelf: it cannot hold the lowest format" in run.stderr)
    send(port, *(sent := numbered(0, 40)))
    await_datagram(run, {"desk": sinks["desk"]}, sent[-1])
    stop(run)
    assert (sinks["desk"].datagrams, sinks["shelf"].datagrams) == (sent, [])
    frames = list(open_run(tmp_path / "run").frames())[-30:]
    assert np.median([frame.payload_bits for frame in frames]) > 2000
    assert np.nanmedian([frame.measured_snr[0] for frame in frames]) > 20
    assert np.isfinite([frame.measured_snr[1] for frame in frames]).any()


@pytest.mark.slow
def test_what_cannot_work_is_refused_before_anything_starts(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        port = free_port()
        for cause, flags in {
            "already in use": stream_flags(taken.getsockname()[1], {}),
            "no such destination": stream_flags(port, {"attic": free_port()}),
            "own port": stream_flags(port, {"desk": port}),
            "no --send": [*stream_flags(port, {}), "--send", VIDEO],
            "needs --stream": [f"--deliver=desk={url(port)}"],
        }.items():
            done = command("run", VIDEO, "--out", tmp_path / "run", *flags)
            assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_without_a_screen_the_demonstration_saves_the_picture(tmp_path, start):
    script = Path(__file__).parents[2] / "examples" / "video.py"
    headless = "env", "-u", "DISPLAY", "-u", "WAYLAND_DISPLAY", sys.executable
    demo = start(*headless, script, "--out", tmp_path, "--seconds=1", f"--set={PATIENT}")
    assert demo.finish()[0] == 0, demo.stderr
    for name in NAMES:
        assert frame_checksums(tmp_path / f"{name}.ts")
    assert "The stream&#x27;s throughput" in (tmp_path / "report.html").read_text()
