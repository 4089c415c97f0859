import pytest

import damsight


def test_detecting_again_keeps_decisions_and_drops_only_untouched_candidates(surveyed):
    project = surveyed / "project"
    before = damsight.review_defects(project, mask=[1], annotate={2: "seen"})
    flooded = damsight.detect_again(
        project, {"method": "thesis", "segmentation": "scharr", "gradient": 110, "eps": 15, "min_points": 30}
    )
    newcomer = flooded[4].id
    damsight.review_defects(project, mask=[newcomer])
    after = damsight.detect_again(project, damsight.DetectionSettings())
    assert len(flooded) > 5
    assert [(e.id, e.status, e.note) for e in after] == [
        *((e.id, e.status, e.note) for e in before),
        (newcomer, "masked", ""),
    ]
    assert [e.detail_images for e in after[1:4]] == [e.detail_images for e in before[1:]]
    assert [e.east for e in after[1:4]] == pytest.approx([e.east for e in before[1:]], abs=0.002)


def test_a_detector_that_floods_the_face_changes_no_settled_entry(surveyed, clean_day):
    flooded = damsight.detect_again(surveyed / "project", {"method": "thesis", "segmentation": "otsu"})
    for entry, before in zip(flooded, clean_day.register(), strict=False):
        assert (entry.id, entry.kind, entry.detail_images) == (before.id, before.kind, before.detail_images)
        assert (entry.east, entry.height, entry.size_m) == pytest.approx(
            (before.east, before.height, before.size_m), abs=0.001
        )
    assert max(entry.size_m for entry in flooded) > 3
