import numpy as np
import pytest
import shapely

from damsight.analysis.register.agreement import SearchedFrame, SearchedFrames
from damsight.analysis.register.frames import FaceDetection
from damsight.analysis.register.ranking import rank_candidates
from db.models import Defect, Observation
from imaging.detection.appearance import Appearance, describe_appearance

PATCH = shapely.box(1, 1, 1.4, 1.4)
WIDE, CUTTING = shapely.box(0, 0, 3, 3), shapely.box(1.2, 0, 4, 3)


def frame(searched, *regions):
    return SearchedFrame(
        searched, [FaceDetection("seepage", region, 0.8, (0, 0, 0), Appearance()) for region in regions]
    )


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        ([frame(WIDE, PATCH), frame(WIDE, PATCH.buffer(-0.03))], (2, 2, 1)),
        ([frame(WIDE, PATCH), frame(WIDE), frame(WIDE, shapely.box(2, 2, 2.5, 2.5))], (3, 1, 0.5)),
        ([frame(WIDE, PATCH), frame(WIDE, shapely.box(1, 1, 1.02, 1.02))], (2, 1, 2 / 3)),
        ([frame(WIDE, PATCH), frame(CUTTING)], (1, 1, 1)),
        ([frame(CUTTING, PATCH.intersection(CUTTING))], (0, 0, 1)),
    ],
    ids=["both find it", "two miss it", "a speck is no find", "a cut frame has no say", "none shows it whole"],
)
def test_only_frames_that_show_a_find_whole_can_lower_its_score(frames, expected):
    agreement = SearchedFrames(frames).agreement_on(PATCH)
    assert (agreement.showing, agreement.finding, agreement.weight) == pytest.approx(expected)


def test_appearance_tells_a_dark_green_patch_in_any_light():
    picture = np.full((100, 100, 3), 200, np.uint8)
    picture[40:61, 40:61] = (60, 120, 60)
    outline, valid = np.array([(40.0, 40), (60, 40), (60, 60), (40, 60)]), np.ones((100, 100), bool)
    sun, shade = (describe_appearance(picture // dimming, valid, outline, 0.005) for dimming in (1, 2))
    assert sun.contrast < -0.5 and sun.greenness > 0.5
    assert vars(shade) == pytest.approx(vars(sun), rel=0.1, abs=0.01)
    assert describe_appearance(picture, ~valid, outline, 0.005).contrast == 0


class Register:
    """Green tufts that the detector rates highly, and grey stains of the same sizes that it rates lower."""

    def __init__(self):
        self.defects, self._random = [], np.random.default_rng(1)

    def add(self, sort, status="candidate", *, reviewed=True, count=1):
        for _ in range(count):
            size, centre = self._random.uniform(0.2, 0.6), self._random.uniform(0, 80, 3) * (1, 0, 1)
            seen = Observation(
                epoch=1, kind="seepage", status=status, reviewed=reviewed and status != "candidate",
                score=self._random.uniform(0.7, 0.9) if sort == "tuft" else self._random.uniform(0.5, 0.7),
                frames_showing=2, frames_finding=2, size=size, area=size**2 / 2, centre=centre.tolist(),
                appearance={"contrast": -0.3, "greenness": self._random.normal(0.2 * (sort == "tuft"), 0.02)},
                outline=(centre + size / 2 * np.array([(1, 0, 0), (0, 0, 1), (-1, 0, 0), (0, 0, -1)])).tolist(),
            )  # fmt: skip
            self.defects.append(Defect(id=len(self.defects) + 1, observations=[seen]))
        return {defect.id for defect in self.defects[-count:]}


@pytest.mark.parametrize(("masked", "wanted"), [("tuft", "stain"), ("stain", "tuft")])
def test_masks_of_one_sort_push_its_like_down_and_hide_nothing(masked, wanted):
    register = Register()
    waiting = {sort: register.add(sort, count=5) for sort in ("tuft", "stain")}
    assert set(rank_candidates(register.defects).order[:5]) == waiting["tuft"]

    register.add(masked, "masked", count=6)
    register.add(wanted, "accepted", count=6)
    ranking = rank_candidates(register.defects)
    assert (set(ranking.order[:5]), set(ranking.order[5:])) == (waiting[wanted], waiting[masked])
    assert "6 accepted, 6 masked" in ranking.basis and ranking == rank_candidates(register.defects)


def test_the_score_rules_until_the_operator_has_decided_enough():
    register = Register()
    stain, tuft = register.add("stain"), register.add("tuft")
    register.add("tuft", "masked", count=8)
    register.add("stain", "accepted", count=3)
    register.add("stain", "accepted", reviewed=False, count=8)  # by --auto
    ranking = rank_candidates(register.defects)
    assert (ranking.order, ranking.likelihoods) == ((*tuft, *stain), {})
    assert "there are 3 and 8" in ranking.basis


def test_decisions_of_earlier_epochs_count_once_and_with_the_looks_that_they_had():
    register = Register()
    register.add("tuft", "masked", count=6)
    register.add("stain", "accepted", count=6)
    for defect in register.defects:
        first = defect.observations[0]
        defect.observations.append(Observation(epoch=2, status=first.status, reviewed=True, centre=first.centre))
    tuft, stain = register.add("tuft"), register.add("stain")
    ranking = rank_candidates(register.defects)
    assert ranking.order == (*stain, *tuft) and "6 accepted, 6 masked" in ranking.basis
