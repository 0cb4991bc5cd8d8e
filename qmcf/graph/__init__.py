"""Graphs as bare arrays of tails and heads, with no flow on them.

Read `connectivity.py` first, for adjacency lists, components and forests. `distances.py` has Bellman-Ford
and Dijkstra. `heap.py` serves the two searches that change a flow or a tree as they go.
"""
