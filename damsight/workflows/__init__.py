"""What a user asks for: each function opens the project or the files, computes, and writes."""
