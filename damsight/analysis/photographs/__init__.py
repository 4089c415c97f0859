"""Detection on loose photographs, outside any project."""
