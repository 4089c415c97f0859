import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from damsight.cli.simulate import simulate
from geometry.errors import DamsightError
from tests.simulator.test_transport import ask, connect

PROGRAM = "import typer; from damsight.cli.simulate import simulate; typer.run(simulate)"


@contextmanager
def running(*options):
    command = [sys.executable, "-c", PROGRAM, "--port", "0", *map(str, options)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            announcement = process.stdout.readline()
            assert announcement.startswith("listening on "), process.stderr.read()
            yield process, announcement.split()[-1]
        finally:
            process.kill()


def test_serves_obeys_the_console_and_ends_with_its_input(tmp_path):
    options = ("--scene", "small", "--site", tmp_path, "--switch", "external_power", "--fault", "doubled_reply@5039")
    with running(*options, "--console", "--exit-with-stdin") as (process, link):
        assert {file.name for file in tmp_path.iterdir()} == {"control.csv", "outline.csv", "truth.json"}
        with connect(link) as stream:
            assert ask(stream, b"%R1Q,5039,1:\r\n") == stream.readline() == b"%R1P,0,1:0,100,1,1\r\n"
        _, messages = process.communicate("aim P1\n", timeout=60)
    assert process.returncode == 0
    assert "faults fired: doubled_reply@5039#1" in messages and "(operator 15.0" in messages
    assert "aim" not in messages


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_ends_cleanly_when_terminated_while_reading_the_console():
    with running("--scene", "small", "--pty", "--console") as (process, link):
        assert link.startswith("serial:/dev/")
        print("aim P99", file=process.stdin, flush=True)
        assert any(line.startswith("not done: there is no prism") for line in process.stderr)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
        assert process.stderr.read().endswith("simulated time: 0.0 s\n")


def test_a_departure_fails_the_command(tmp_path):
    log = tmp_path / "wire.log"
    log.write_text("0.1 > %R1Q,0,1:\n")
    with running("--replay", log, "--exit-with-stdin") as (process, link):
        with connect(link) as stream:
            assert ask(stream, b"%R1Q,5003,1:\r\n") == b"%R1P,0,1:8\r\n"
        _, messages = process.communicate(timeout=60)
    assert process.returncode != 0
    assert "departure from the recording at line 1" in messages


@pytest.mark.parametrize(
    ("options", "message"),
    [({"scene": "moon"}, "choose"), ({"switch": ["warp"]}, "choose from baud"), ({"fault": ["x"]}, "choose from late")],
)
def test_bad_options_name_the_choices(options, message):
    with pytest.raises(DamsightError, match=message):
        simulate(port=0, **options)


def test_bad_paths_and_a_busy_port(tmp_path):
    log = tmp_path / "wire.log"
    with pytest.raises(DamsightError, match="--replay"):
        simulate(port=0, replay=log)
    log.write_text("0.1 > %R1Q,0,1:\n")
    with pytest.raises(DamsightError, match="--site"):
        simulate(port=0, scene="small", site=log)
    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(DamsightError, match="--port"):
        simulate(replay=log, port=busy.getsockname()[1])
