"""The field application. It draws state and calls `damsight`, and holds no logic of its own."""
