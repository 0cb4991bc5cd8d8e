"""The default solver, in four steps. Read `plan.py` first.

1. `reduce.py`: what is the problem, whatever its units and its modelling?
2. `plan.py`: what should run? The methods are in `linear/` and `quadratic/`. `race.py` and `working_set.py`
   make a method out of others.
3. `run.py`: run that plan, for a judge.
4. `sharpen.py`: what if floats were not enough? It is the loop round the other three, with `precision/`.

The numbers that steer them are in `thresholds.py`.
"""
