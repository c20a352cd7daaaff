"""The metrics that run a neural network. Each module imports torch, and none downloads anything."""
