"""Damage in a point cloud: hollows, bulges and cracks, with their sizes."""

from geometry.cloud.damage.result import METHODS, CloudDefect, Damage, DamageSettings
from geometry.cloud.damage.search import find_damage

__all__ = ["METHODS", "CloudDefect", "Damage", "DamageSettings", "find_damage"]
