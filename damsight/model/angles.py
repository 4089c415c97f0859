"""Angles, for the edges of the product. Inside they are radians."""

from geometry.angles import GON, other_face, wrap_signed

__all__ = ["GON", "other_face", "wrap_signed"]
