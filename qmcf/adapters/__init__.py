"""Calls with another library's names, each a thin layer over `Problem` and `solve`.

`networkx_calls.py` has NetworkX's.
"""
