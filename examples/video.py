"""Play ffmpeg's test picture over simulated relays: what `make demo-video` runs.

With a screen, each destination gets a window until Ctrl-C. Without one, its copy is saved.
"""

import argparse
import os
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from testbed import open_run

CONFIG = Path(__file__).parent.parent / "configs" / "video.yaml"
TESTBED = Path(sys.executable).with_name("testbed")
DESTINATIONS = ("desk", "shelf")
PICTURE = (
    "ffmpeg -loglevel error -re -f lavfi -i testsrc=size=320x240:rate=10 -pix_fmt yuv420p "
    "-c:v libx264 -tune zerolatency -g 10 -b:v 60k -maxrate 60k -bufsize 30k -pat_period 0.5"
)
PLAYER = "ffplay -loglevel fatal -fflags nobuffer -analyzeduration 500000 -f mpegts"
LOOK_S, STOPPING_S = 0.5, 120


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=time.strftime("runs/video-%Y-%m-%d-%H%M%S"))
    parser.add_argument("--seconds", help="of video: by default 20, or with a screen no end")
    parser.add_argument("--set", action="append", default=[], help="as `testbed run` takes it")
    given = parser.parse_args()
    has_screen = sys.platform == "darwin" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
    folder, seconds = given.out, given.seconds or (None if has_screen else 20)
    print("In another terminal, switch the relays off and on:")
    for relays in ("[]", "[window, door]"):
        print(f"  {TESTBED} set {folder} relays='{relays}'", flush=True)

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        sinks = {name: stack.enter_context(free_port()) for name in DESTINATIONS}
        urls = {name: url(sink) for name, sink in sinks.items()}
        with free_port() as spare:
            source = url(spare)
        flags = [f"--stream={source}", *(f"--deliver={name}={urls[name]}" for name in sinks)]
        flags += [f"--set={each}" for each in given.set]
        run = start(stack, TESTBED, "run", CONFIG, "--out", folder, "--report", *flags)
        while not has_begun(folder):
            if run.poll() is not None:
                return run.returncode
            time.sleep(LOOK_S)
        if has_screen:
            for name, sink in sinks.items():
                sink.close()
                start(
                    stack,
                    *PLAYER.split(),
                    "-window_title",
                    name,
                    f"{urls[name]}?localaddr=127.0.0.1",
                )
        length = ["-t", seconds] if seconds else []
        camera = start(stack, *PICTURE.split(), *length, "-f", "mpegts", f"{source}?pkt_size=1316")
        saved = {} if has_screen else {sink: folder / f"{name}.ts" for name, sink in sinks.items()}
        for path in saved.values():
            print(f"There is no screen, so the picture is saved as {path}", flush=True)
        is_over = False
        while run.poll() is None and not is_over:
            is_over = camera.poll() is not None and has_drained(folder)
            while ready := select.select(saved, [], [], LOOK_S)[0]:
                with saved[ready[0]].open("ab") as file:
                    file.write(ready[0].recv(1 << 16))
        run.terminate()
        return run.wait(STOPPING_S) or camera.poll() or 0
    return 0


def start(stack: ExitStack, *command: object) -> subprocess.Popen[bytes]:
    """Ctrl-C reaches only this script, which then ends each program once."""
    words = list(map(str, command))
    process = subprocess.Popen(words, stdin=subprocess.DEVNULL, start_new_session=True)
    stack.callback(process.wait, STOPPING_S)
    stack.callback(process.terminate)
    return process


def free_port() -> socket.socket:
    port = socket.socket(type=socket.SOCK_DGRAM)
    port.bind(("127.0.0.1", 0))
    return port


def url(port: socket.socket) -> str:
    return f"udp://127.0.0.1:{port.getsockname()[1]}"


def has_begun(folder: Path) -> bool:
    with suppress(ValueError):
        return open_run(folder).last_round > 0
    return False


def has_drained(folder: Path) -> bool:
    counts = open_run(folder).stream_counts()
    return all(each.delivered + each.dropped == each.arrived for each in counts)


if __name__ == "__main__":
    sys.exit(main())
