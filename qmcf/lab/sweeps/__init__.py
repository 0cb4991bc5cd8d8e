"""Many runs into one table. Read `grid.py` first.

It looks each run up in `cache.py` by the digest of `key.py`, and hands the rest to `workers.py`.
"""
