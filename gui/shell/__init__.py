"""What surrounds the pages: the bars, the list of steps, and the start screen."""
