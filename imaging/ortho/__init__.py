"""Orthophotos: oriented images laid on a surface. docs/orthophotos.md describes the method."""

from imaging.ortho.ground import Frame, Ground
from imaging.ortho.stitcher import Stitcher

__all__ = ["Frame", "Ground", "Stitcher"]
