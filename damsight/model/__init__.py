"""The nouns: defect kinds, faces, epochs, settings, and the records in JSON columns."""
