import subprocess
import sys

import pytest

import damsight
from tests.command_line import json_of


def test_help_loads_nothing_heavy():
    code = "import sys, damsight.cli.app; print({'numpy', 'cv2', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.parametrize(("command", "function"), [("survey", "run_survey"), ("setup", "set_up")])
def test_both_commands_take_the_options_of_a_set_up(monkeypatch, command, function):
    def refuse(project, link, *, settings, **others):
        raise damsight.DamsightError(damsight.SurveySettings(**settings))

    monkeypatch.setattr(damsight, function, refuse)
    options = (
        "--station S --instrument-height 1.6 --targets P1,P2 --target-height P1=1.55 --target-height P2=0 --prism mini "
        "--control-sd 0.003 --temperature -4 --pressure 850 --humidity 80 --timeout 7"
    )
    with pytest.raises(damsight.DamsightError) as stop:
        json_of(command, "dam", "--link", "serial:none", *options.split())
    assert stop.value.args[0] == damsight.SurveySettings(
        station="S", instrument_height_m=1.6, targets=("P1", "P2"), target_heights_m={"P1": 1.55, "P2": 0},
        prism="mini", control_sd_m=0.003, temperature_c=-4, pressure_hpa=850, humidity_percent=80, timeout_s=7,
    )  # fmt: skip
