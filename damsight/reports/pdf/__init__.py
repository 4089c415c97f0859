"""The report for the authority. Chapters are lists of blocks, which `report.typ` sets."""
