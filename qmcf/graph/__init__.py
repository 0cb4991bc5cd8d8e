"""Graphs as bare arrays of tails and heads, with no flow on them.

Read `connectivity.py` first, for adjacency lists, components and forests. `distances.py` is Bellman-Ford,
and `heap.py` serves Dijkstra's search.
"""
