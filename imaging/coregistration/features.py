"""Matches SIFT features between two images, and fits maps to the matches with RANSAC.

SIFT bears any shift, turn and scale, but little foreshortening. For that, one image is squeezed in several directions
first, as in ASIFT (Morel and Yu, 2009).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.coregistration.lucas_kanade import PyramidLevel
from imaging.coregistration.thresholds import MATCHING


@dataclass(frozen=True, eq=False)
class Features:
    points: Array
    descriptors: Array


def features_of(level: PyramidLevel, count: int, squeezed_deg: float | None = None) -> Features:
    """The strongest, in the level's own pixels, also if it is squeezed along a direction to find them."""
    image, squeeze = level.equalised(), np.eye(2, 3)
    valid: Array = level.valid.view(np.uint8)
    if squeezed_deg is not None:
        squeeze = cv2.getRotationMatrix2D((0, 0), squeezed_deg, 1) / np.array([[MATCHING.squeeze], [1]])
        height, width = valid.shape
        corners = np.array([(0, 0), (width, 0), (0, height), (width, height)]) @ squeeze[:, :2].T
        squeeze[:, 2] = -corners.min(axis=0)
        size = np.ceil(np.ptp(corners, axis=0)).astype(int).tolist()
        image = cv2.warpAffine(image, squeeze, size, borderValue=128)
        valid = cv2.warpAffine(valid, squeeze, size, flags=cv2.INTER_NEAREST)
    sift = cv2.SIFT.create(nfeatures=count, contrastThreshold=MATCHING.sift_contrast)
    keys, descriptors = sift.detectAndCompute(image, valid)
    points = np.reshape([key.pt for key in keys], (-1, 2))
    return Features((points - squeeze[:, 2]) @ np.linalg.inv(squeeze[:, :2]).T, descriptors)


def matched_maps(first: Features, second: Features, farthest: float) -> Iterator[Array]:
    """3 x 3 matrices from the first to the second. Matches that lie no farther apart than that are preferred."""
    if min(len(first.points), len(second.points)) < MATCHING.min_matches:
        return
    pairs = cv2.BFMatcher().knnMatch(first.descriptors, second.descriptors, k=2)
    clear = {
        best.trainIdx: best.queryIdx for best, rival in pairs if best.distance < MATCHING.match_ratio * rival.distance
    }
    source, target = first.points[list(clear.values())], second.points[list(clear)]
    near = np.linalg.norm(target - source, axis=1) <= farthest
    if near.sum() >= MATCHING.min_matches:
        source, target = source[near], target[near]
    if len(source) < MATCHING.min_matches:
        return
    affine, inliers = cv2.estimateAffine2D(source, target, ransacReprojThreshold=MATCHING.ransac_px)
    projective, more = cv2.findHomography(source, target, cv2.USAC_ACCURATE, MATCHING.ransac_px)
    agreeing = 0 if affine is None else int(inliers.sum())
    if projective is not None and more.sum() > max(MATCHING.projective_lead * agreeing, MATCHING.min_matches + 2):
        yield projective
    if agreeing >= MATCHING.min_matches:
        yield np.vstack([affine, (0, 0, 1)])
