"""Graphs as bare arrays of tails and heads, with no flow on them.

`connectivity.py` has adjacency lists, components and forests; `distances.py` has shortest distances.
"""
