"""Interactive views. Read `panel.py` first.

`bench.py`, `parameter_map.py` and `network_view.py` build on it.
"""
