"""What moved between two clouds, or between a mesh and a cloud."""

from damsight.analysis.clouds.compare.comparison import compare_clouds
from damsight.analysis.clouds.compare.result import CloudCompareSettings, CloudComparison

__all__ = ["CloudCompareSettings", "CloudComparison", "compare_clouds"]
