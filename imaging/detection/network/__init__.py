"""The small neural network that tells defects from the texture of real concrete."""
