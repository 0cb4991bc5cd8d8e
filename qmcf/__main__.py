"""`python -m qmcf`."""

from qmcf.cli import main

raise SystemExit(main())
