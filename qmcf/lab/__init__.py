"""What a notebook uses: `plots/`, `widgets/`, `sweeps/` and `racing.py`, in the look of `style.py`.

Start with `plots/`. All need the `lab` extra.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
