import pytest

from damsight import DamsightError, SurveySettings
from damsight.model.epochs import begin_epoch, chosen_epoch, settings_of
from db.models import Run, Site
from db.project import create_project, open_project


@pytest.fixture
def project(tmp_path):
    create_project(tmp_path, [Site(name="dam", origin=[0.0, 0.0, 0.0], grid_scale=1.0)])
    with open_project(tmp_path, write=True) as opened:
        yield opened


@pytest.mark.parametrize("more", [{}, {"withdrawn": 1}, {"detection": {}}, {"detection": {"withdrawn": 1}}], ids=str)
def test_stored_settings_may_lack_keys_or_have_unknown_ones(project, more):
    epoch = begin_epoch(project)
    project.save(Run(epoch=1, command="survey", settings={"detail_overlap": 0.4} | more))
    assert settings_of(project, epoch) == SurveySettings(detail_overlap=0.4)


@pytest.mark.parametrize("number", [0, 2, 10**30, "1", [1]], ids=str)
def test_an_epoch_that_does_not_exist_is_refused(project, number):
    begin_epoch(project)
    with pytest.raises(DamsightError, match="Give one from 1 to 1"):
        chosen_epoch(project, number)
