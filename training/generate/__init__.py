"""Generated training pictures: what the photographs lack, painted on them or rendered by the simulator."""
