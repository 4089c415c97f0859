"""Traces cracks in a true-to-scale image, measures their widths, and compares the widths between epochs."""

from imaging.cracks.comparison import compare_widths
from imaging.cracks.results import Crack, CrackError, Stretch, WidthChange
from imaging.cracks.search import find_cracks
from imaging.cracks.tracing import trace_between, trace_mask

__all__ = [
    "Crack",
    "CrackError",
    "Stretch",
    "WidthChange",
    "compare_widths",
    "find_cracks",
    "trace_between",
    "trace_mask",
]
