"""Round structures: the wall of a tank, and the axis of a shaft. Bearings run clockwise from north."""
