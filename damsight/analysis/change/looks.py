"""Finding a defect in each epoch's best picture of its place."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import shapely

from damsight.analysis.change.canvas import Canvas, coarser
from damsight.analysis.change.cases import Case, Visit
from damsight.analysis.change.outline import Outline, outline_in
from damsight.analysis.change.presence import Presence, look_for, stands_out
from damsight.analysis.change.results import Basis
from damsight.progress import Reporter
from geometry.arrays import Array
from imaging.cracks import Crack, trace_mask

_WHOLLY_SHOWN = 0.98
_HOLLOW_M = 0.01
_FINEST_CRACK_PX = 0.3
_NEAR_ITS_OUTLINE_M, _SHARE_NEAR = 0.02, 0.2
_LEAST_TRACED = 0.3  # of a drawn line; the tracer can find a short stretch in the grain of any concrete


@dataclass(frozen=True, eq=False)
class Look:
    visit: Visit
    presence: Presence
    region: shapely.Geometry
    """As measured; or else as entered, or where it would be."""
    canvas: Canvas | None = None
    outline: Outline | None = None
    cracks: tuple[Crack, ...] = ()
    """In the canvas's pixels."""
    traced_share: float = 1.0
    """Of a crack that the operator drew."""

    @property
    def measured(self) -> bool:
        return self.outline is not None or bool(self.cracks)


class Examiner:
    """Keeps one defect's pictures while its epochs are measured and compared."""

    def __init__(self, case: Case, reporter: Reporter) -> None:
        self.case, self._reporter = case, reporter
        self._canvases: dict[tuple[int, Basis], Canvas] = {}
        self._looks: dict[tuple[int, Basis], Look] = {}

    def look(self, epoch: int, best: Basis = Basis.CLOSE_UPS) -> Look:
        """In the close-ups if they show all of it, and otherwise in the overview."""
        if (epoch, best) not in self._looks:
            self._reporter.checkpoint()
            look = self._found(self.case.visits[epoch], best)
            if look.presence is Presence.THERE:
                look = self._measured(look)
            elif look.presence is Presence.ONLY_DRAWN:
                look = self._borne_out(look)
            self._looks[epoch, best] = look
        return self._looks[epoch, best]

    def keep_only_for(self, epochs: Collection[int]) -> None:
        """Lets go of the other epochs' pictures, of which one crack's can fill half a gigabyte."""
        needed = {*epochs, *(self.case.references[epoch] for epoch in epochs)}
        self._canvases = {key: canvas for key, canvas in self._canvases.items() if key[0] in needed}
        self._looks = {key: look for key, look in self._looks.items() if key[0] in needed}

    def _found(self, visit: Visit, best: Basis) -> Look:
        if self.case.only_scanned:
            place = self.case.visits[self.case.references[visit.epoch]].outline
            return Look(visit, Presence.ONLY_SCANNED, place, self._showing(visit, place, best))
        if visit.outline is not None:
            canvas = self._showing(visit, visit.outline, best)
            presence = Presence.ONLY_DRAWN if visit.drawn else Presence.THERE
            return Look(visit, presence if canvas else Presence.UNSEEN, visit.outline, canvas)
        known = self.look(self.case.references[visit.epoch])
        canvas = self._showing(visit, known.region, best)
        if canvas and known.visit.drawn and known.presence is not Presence.THERE:
            # Bare concrete would match bare concrete, so this picture has to show it by itself.
            return Look(visit, Presence.ONLY_DRAWN, known.region, canvas)
        if canvas is None or known.canvas is None:
            return Look(visit, Presence.UNSEEN, known.region, canvas)
        thin = self.case.kind == "crack"
        widest_m = max((crack.median_width_mm for crack in known.cracks), default=0) / 1000
        if thin and canvas.basis != known.canvas.basis and 0 < widest_m < _FINEST_CRACK_PX * canvas.detail_m:
            return Look(visit, Presence.TOO_FINE, known.region, canvas)
        finding = look_for(known.region, known.canvas, canvas, thin=thin)
        if finding.presence is Presence.ABSENT and visit.scanned:
            return Look(visit, Presence.ONLY_SCANNED, finding.region, canvas)
        hollow = self.case.kind == "spalling" and (visit.depth_m or 0) >= _HOLLOW_M
        presence = Presence.FAINT if hollow and finding.presence is Presence.ABSENT else finding.presence
        return Look(visit, presence, finding.region, canvas)

    def _showing(self, visit: Visit, region: shapely.Geometry, best: Basis) -> Canvas | None:
        for basis, load in ((Basis.CLOSE_UPS, visit.close_ups), (Basis.OVERVIEW, visit.overview)):
            if load is None or (best, basis) == (Basis.OVERVIEW, Basis.CLOSE_UPS):
                continue
            if (canvas := self._canvases.get((visit.epoch, basis))) is None:
                canvas = load(self._reporter)
                if basis == Basis.OVERVIEW and self.case.kind == "crack":
                    # The tracer takes a pixel for the limit of what can be resolved.
                    canvas = canvas.on(coarser(canvas.raster, round(canvas.px(canvas.detail_m))))
                self._canvases[visit.epoch, basis] = canvas
            if canvas.share_seen(region) >= _WHOLLY_SHOWN:
                return canvas
        return None

    def _borne_out(self, look: Look) -> Look:
        """As measured, if the picture shows what was drawn."""
        found = self._measured(replace(look, presence=Presence.THERE))
        if self.case.kind != "crack":
            return found if found.measured or (look.canvas and stands_out(look.region, look.canvas)) else look
        share = (look.region & found.region.buffer(2 * _NEAR_ITS_OUTLINE_M)).area / max(look.region.area, 1e-12)
        return replace(found, traced_share=share) if found.measured and share >= _LEAST_TRACED else look

    def _measured(self, look: Look) -> Look:
        if (canvas := look.canvas) is None:
            return look
        if self.case.kind != "crack":
            outline = outline_in(canvas, look.region, self.case.neighbours, rough=self.case.kind == "spalling")
            return replace(look, region=outline.region, outline=outline) if outline else look
        near = look.region.buffer(_NEAR_ITS_OUTLINE_M)
        valid = canvas.seen & ~canvas.mask(self.case.neighbours.difference(near))
        traced = trace_mask(
            canvas.colours, canvas.mask(look.region), 1000 * canvas.raster.pixel_m, valid=valid, from_camera=True
        )
        cracks = tuple(
            c for c in traced if shapely.contains_xy(near, canvas.raster.places(c.path)).mean() > _SHARE_NEAR
        )
        if not cracks:
            return look
        strokes = [stroke(canvas.raster.places(crack.path), crack.median_width_mm / 1000, canvas) for crack in cracks]
        return replace(look, region=shapely.union_all(strokes), cracks=cracks)


def stroke(path: Array, width_m: float, canvas: Canvas) -> shapely.Geometry:
    """At least a pixel wide."""
    pixel_m = canvas.raster.pixel_m
    line = shapely.LineString(path if len(path) > 1 else np.vstack([path, path])).simplify(0.3 * pixel_m)
    return line.buffer(max(width_m, pixel_m) / 2, quad_segs=3)
