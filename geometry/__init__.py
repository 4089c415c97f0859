"""Pure maths: angles, frames, the camera, resection, surfaces and tiling."""
