"""The recipe for the network in imaging/detection/network. See docs/model-card.md."""
