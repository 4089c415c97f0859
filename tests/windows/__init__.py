"""What differs on Windows. These tests imitate it elsewhere, and meet the real thing under `.ci/windows`."""
