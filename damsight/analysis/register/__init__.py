"""The register of defects: how finds become entries, and what the operator does with them."""
