"""Graphs as bare arrays of tails and heads, with no knowledge of problems.

Read `connectivity.py` first, for adjacency lists, components and forests. `distances.py` has Bellman-Ford
and Dijkstra. `heap.py` serves the two searches that change a flow or a tree as they go. `maxflow.py` moves
as much as the arcs can carry.
"""
