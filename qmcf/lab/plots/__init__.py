"""Pictures on Matplotlib axes. Read `convergence.py` first; `network.py` and `profiles.py` stand alone."""
