"""Point-cloud files. Valid points come in file order, in the file's own unit, with poses applied."""

from damsight.formats.clouds.reading import SUFFIXES, CloudFile, CloudInfo, Scan, cloud_info, read_cloud
from damsight.formats.clouds.settings import CloudReadSettings

__all__ = ["SUFFIXES", "CloudFile", "CloudInfo", "CloudReadSettings", "Scan", "cloud_info", "read_cloud"]
