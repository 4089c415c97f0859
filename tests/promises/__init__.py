"""What a release promises: a program that worked with it works with every later one."""
