"""Generated training images: what the photographs lack, painted on them or rendered by the simulator."""
