"""A list of promises, one a line. Lines are added, and never changed or taken out."""

from pathlib import Path


def promised(file_name):
    return Path(__file__).with_name(file_name).read_text(encoding="utf-8").splitlines()


def assert_listed(found, file_name, *, only=""):
    """`only` is the start of the lines that `found` stands for."""
    listed = {line for line in promised(file_name) if line.startswith(only)}
    broken, new = sorted(listed - set(found)), sorted(set(found) - listed)
    assert not broken, "These are promised, and must keep working:\n" + "\n".join(broken)
    assert not new, f"These would be promised for ever. If that is meant, add them to {file_name}:\n" + "\n".join(new)
