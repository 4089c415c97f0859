import json
import os

import pytest

import damsight
from damsight.workflows.demo import run_demo, unused_demo_folder
from tests.command_line import damsight_command
from tests.field_day import judge

UTF_8 = os.environ | {"PYTHONIOENCODING": "utf-8"}


def test_the_demo_surveys_two_epochs_and_ends_by_naming_its_report(tmp_path):
    run = damsight_command("demo", "Übung am Damm", "--scene", "small", "--seed", "3", cwd=tmp_path, env=UTF_8)
    assert run.returncode == 0, run.stderr
    project = tmp_path / "Übung am Damm"
    truth = json.loads((project / "simulated-site/epoch-2/truth.json").read_text())
    assert judge(damsight.list_defects(project), truth).failures == []
    assert "simulated" in run.stderr and "Overview 1/" in run.stderr
    assert "Epoch 2 against epoch 1, simulated" in run.stdout
    assert (tmp_path / run.stdout.splitlines()[-1].split(": ")[1]).read_bytes().startswith(b"%PDF")
    made = {file.name for file in project.rglob("*")}
    assert made >= {"surface-epoch-2.png", "face.tif", "defect-1.tif", "model.glb", "model.obj", "cloud.laz"}


def test_the_demo_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (taken := unused_demo_folder()).mkdir()
    (notes := taken / "notes.txt").write_text("mine")
    assert (taken.name, unused_demo_folder().name) == ("damsight-demo", "damsight-demo-2")
    for folder in (taken, notes):
        with pytest.raises(damsight.DamsightError, match="left as it is"):
            run_demo(folder, "small", 1)
    assert list(taken.iterdir()) == [notes] and notes.read_text() == "mine"


@pytest.mark.parametrize(("scene", "seed"), [("tank", 1), ("small", -1)])
def test_a_wrong_scene_leaves_no_folder_in_the_way(tmp_path, scene, seed):
    with pytest.raises(damsight.DamsightError, match="dam or small"):
        run_demo(tmp_path / "demo", scene, seed)
    assert not (tmp_path / "demo").exists()
