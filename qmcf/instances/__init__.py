"""Files, generators, graphs and tables, to and from `Problem`."""
