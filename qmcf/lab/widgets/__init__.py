"""The views: `bench.py`, `parameter_map.py` and `network_view.py`. Read `panel.py`, their base, first.

The bench has its sliders from `method_controls.py` and `controls.py`, and their first values from
`openings.py`. It runs a method through `trial.py`, and draws it with `curves.py`.
"""
