"""The former name of the settings, until its callers have followed."""

from damsight.analysis.clouds.compare import CloudCompareSettings

CompareSettings = CloudCompareSettings
