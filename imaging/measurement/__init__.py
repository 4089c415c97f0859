"""Measuring one defect in orthoimages of its plane. Regions are shapely geometries, in metres on that plane."""
