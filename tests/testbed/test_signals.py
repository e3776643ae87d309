import subprocess
import sys


def test_a_ctrl_c_that_python_drops_comes_again():
    script = """
import signal, sys, time
from testbed.cli import main, app

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

@app.command()
def probe():
    Finalised()
    time.sleep(60)

main()
"""
    done = subprocess.run([sys.executable, "-c", script, "probe"], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (130, b"")
