import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from serial.tools.list_ports_common import ListPortInfo

import damsight
from damsight.cli import main
from damsight.cli.app import app
from damsight.cli.output import is_terminal
from station.links import serial_ports

NOTE = "1=~ 5 $$ on %OS% or $OS *"


def test_piped_output_is_utf_8(tmp_path):
    (file := tmp_path / "control.csv").write_text("id,east,north,height\nŁódź\u22121,1,2,3\n", encoding="utf-8")
    as_on_windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output([sys.executable, "-m", "damsight", "points", file], env=as_on_windows)
    assert "Łódź\u22121" in output.decode("utf-8")


@pytest.mark.parametrize("note", [["--note", NOTE], [f"--note={NOTE}"]])
def test_a_note_is_stored_as_typed(surveyed, monkeypatch, note):
    monkeypatch.setenv("OS", "Windows_NT")
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(sys, "argv", ["damsight", "review", str(surveyed / "project"), *note])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert damsight.list_defects(surveyed / "project")[0].note == NOTE[2:]


def test_only_paths_are_expanded(tmp_path, monkeypatch):
    from damsight.cli.wildcards import with_paths_expanded

    def expanded(line):
        return [Path(word).as_posix() for word in with_paths_expanded(app, line.split())]

    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE", "PLACE"):
        monkeypatch.setenv(name, "home")
    for name in ("b.jpg", "a.jpg", "[a].jpg"):
        Path(name).touch()
    assert expanded("detect --json ?.jpg --masks ~/m") == ["detect", "--json", "a.jpg", "b.jpg", "--masks", "home/m"]
    assert expanded("detect [a].jpg *.png --method *") == ["detect", "[a].jpg", "*.png", "--method", "*"]
    assert expanded("cloud info ~/a.laz") == ["cloud", "info", "home/a.laz"]
    assert expanded("review ~ --attach 1=$PLACE --note 1=$PLACE --note=2=$PLACE --note") == [
        "review", "home", "--attach", "1=home", "--note", "1=$PLACE", "--note=2=$PLACE", "--note",
    ]  # fmt: skip


def test_the_null_device_is_no_terminal():
    with Path(os.devnull).open() as nothing:
        assert not is_terminal(nothing)
    assert not is_terminal(None)


def plug_in(monkeypatch, **descriptions):
    ports = [ListPortInfo(device, skip_link_detection=True) for device in descriptions]
    for port in ports:
        port.description = descriptions[port.device]
    # The whole module, since Wine lacks a function that it looks up as it loads.
    monkeypatch.setitem(sys.modules, "serial.tools.list_ports", SimpleNamespace(comports=lambda: ports))


def test_ports_are_described_and_in_the_order_of_their_numbers(monkeypatch):
    plug_in(monkeypatch, COM10="Bluetooth link (COM10)", COM4="n/a", COM3="USB Serial Port (COM3)")
    assert list(serial_ports()) == ["COM3 (USB Serial Port)", "COM4", "COM10 (Bluetooth link)"]
    notes = damsight.check_instrument("serial:no-such-port").notes
    assert any("COM3 (USB Serial Port), COM4, COM10 (Bluetooth link)" in note for note in notes)
