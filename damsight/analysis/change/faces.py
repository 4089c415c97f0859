"""How much of a face two epochs were compared on, and where it changed."""

import shapely

from damsight.analysis.change.results import FaceComparison
from damsight.analysis.face.model import face_model
from damsight.analysis.register.merging import SAME_DEFECT_M, groups_within
from damsight.analysis.register.screening import screen_face
from damsight.model.faces import lack_of_survey, locator, title_of
from damsight.progress import Reporter
from damsight.words import capitalised
from db.models import Epoch
from db.project import Project
from imaging.raster import polygons

_LEAST_GAP_M2, _MOST_NAMED = 0.5, 5


def face_comparison(face: Project, before: Epoch, after: Epoch, reporter: Reporter) -> FaceComparison:
    name = capitalised(title_of(face))
    if lack := lack_of_survey(face, before, after):
        return FaceComparison(face.face.name, f"{name} was not compared, since {lack}")
    model, locate = face_model(face, after), locator(face)
    overview, sweep = screen_face(face, before, after, reporter)

    def area(region: shapely.Geometry) -> float:
        return round(sum((model.surface.true_area(part) for part in polygons(region)), 0.0), 2)

    def place(region: shapely.Geometry) -> str:
        return locate(model.surface.points(shapely.get_coordinates(region.representative_point())[0]))

    known = [
        (defect.id, model.region_of(seen.outline))
        for defect in face.defects()
        for seen in defect.observations
        if seen.epoch <= after.number
    ]
    tree, changes = shapely.STRtree([region for _, region in known]), (*overview.changes, *sweep.changes)
    near = [{known[i][0] for i in tree.query(change.changed, "dwithin", 2 * SAME_DEFECT_M)} for change in changes]
    strays = [change.changed for change, ids in zip(changes, near, strict=True) if change.gained and not ids]
    unentered = tuple(place(strays[group[0]]) for group in groups_within(strays, SAME_DEFECT_M))
    gaps = [part for part in polygons(overview.wanted - overview.compared) if part.area >= _LEAST_GAP_M2]
    whole, compared, swept, both = map(area, (overview.wanted, overview.compared, sweep.wanted, sweep.compared))
    remark = f"{name} was compared with epoch {before.number} on {compared:,.1f} of its {whole:,.1f} m²"
    remark += f", and through the telescope on {both:,.1f} of the {swept:,.1f} m² that were swept." if swept else "."
    if gaps:
        named = "; ".join(f"{area(gap):,.1f} m² round {place(gap)}" for gap in gaps[:_MOST_NAMED])
        remark += (
            f" Not seen in both epochs, or not matched: {named}{'; and smaller parts' * (len(gaps) > _MOST_NAMED)}."
        )
    if unentered:
        reporter.warn(
            f"{name} has changed where the register has no entry: {'; '.join(unentered)}. "
            "Draw them in the review, or search the latest epoch again with `damsight review --detect`."
        )
    defects = tuple(sorted(set().union(*near)))
    return FaceComparison(face.face.name, remark, whole, compared, swept, both, defects, unentered)
