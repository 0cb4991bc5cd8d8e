"""The Lagrangian dual and the methods that maximise it."""
