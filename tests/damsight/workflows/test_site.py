import pytest

import damsight
from db.project import open_project

CONTROL = "id,east,north,height\nA,0.000,0.000,1.000\nB,50.000,0.000,2.000\nC,25.000,-30.000,3.000\n"
OUTLINE = "east,north,height\n0.000,20.000,0.000\n30.000,20.000,0.000\n30.000,20.000,9.000\n0.000,20.000,9.000\n"
BROKEN = ["", "\ufeff", "east,north,height\n", OUTLINE[:-3], OUTLINE[:-8]]


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def test_a_refused_file_makes_no_project(tmp_path):
    control = saved(tmp_path / "control.csv", CONTROL)
    for text in BROKEN:
        broken = saved(tmp_path / "broken.csv", text)
        for files in ({"control": broken}, {"control": control, "outline": broken}):
            with pytest.raises(damsight.DamsightError, match=r"broken\.csv"):
                damsight.init_project(tmp_path / "dam", **files)
    assert not (tmp_path / "dam").exists()


def test_a_refusal_for_want_of_heights_names_the_column_that_was_not_understood(tmp_path):
    for texts in ((CONTROL.replace("height", "Tiefe"), OUTLINE), (CONTROL, OUTLINE.replace("height", "Tiefe"))):
        control, outline = saved(tmp_path / "control.csv", texts[0]), saved(tmp_path / "outline.csv", texts[1])
        with pytest.raises(damsight.DamsightError, match="Columns not used: Tiefe"):
            damsight.init_project(tmp_path / "dam", control, outline=outline)


def test_a_refused_outline_leaves_the_project_as_it_was(tmp_path):
    control, outline = saved(tmp_path / "control.csv", CONTROL), saved(tmp_path / "outline.csv", OUTLINE)
    site = damsight.init_project(tmp_path / "dam", control, outline=outline)
    assert (site.control_points, site.outline_points, site.holes) == (3, 4, 0)
    assert [note.partition(":")[0] for note in site.notes] == ["control.csv", "outline.csv"]
    for text in BROKEN:
        with pytest.raises(damsight.DamsightError, match=r"broken\.csv"):
            damsight.import_outline(tmp_path / "dam", saved(tmp_path / "broken.csv", text))
    with open_project(tmp_path / "dam") as project:
        assert project.outline().source == "outline.csv"
        assert project.grid.to_grid(project.outline().rings[0])[2].tolist() == [30, 20, 9]
