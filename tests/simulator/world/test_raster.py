import numpy as np
import pytest
import shapely

from simulator.world.raster import Raster


@pytest.mark.parametrize("width", [0.0003, 0.02])
def test_coverage_keeps_area_and_centre_even_below_one_texel(width):
    slot = shapely.LineString([(0.0213, 0.0177), (0.0791, 0.0555)]).buffer(width / 2)
    raster = Raster.over((0, 0, 0.1, 0.08), finest=0.001)
    coverage = raster.coverage(slot)
    centre = [np.sum(coverage * axis) / coverage.sum() for axis in raster.coordinates()]

    assert coverage.sum() * raster.texel**2 == pytest.approx(slot.area, rel=1e-3)
    assert centre == pytest.approx(slot.centroid.coords[0], abs=1e-5)
