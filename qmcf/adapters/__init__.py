"""Calls with another library's names, each a thin layer over `Problem` and `solve`.

`networkx_calls.py` has NetworkX's, which `networkx_backend.py` offers to NetworkX itself.
`optimal_transport.py` has POT's.
"""
