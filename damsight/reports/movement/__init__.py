"""Tables, figures and files on how the structure has moved."""
