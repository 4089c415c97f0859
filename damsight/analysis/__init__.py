"""Office computations on stored data. No OpenCV, no plotting and no instrument."""
