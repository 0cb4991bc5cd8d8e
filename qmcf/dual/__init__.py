"""The paper: subgradient methods on the Lagrangian dual.

Read `lagrangian.py` first, for L and its subgradient. Then `rules.py` has the step rules, on top of
`rule_base.py`, and `schemes.py` has Algorithm 1, which restarts them. `driver.py` runs a rule's iterations
around `oracle.py`, through `compilation.py`. A scheme runs either bare (`ascent.py`) or with projections
until the gap closes (`certified.py`). `primal_dual.py` goes beyond the paper.
"""
