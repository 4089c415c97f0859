"""How the structure has moved: its monitored prisms, and its face."""
