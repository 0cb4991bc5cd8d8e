"""The notebooks' bookkeeping: tables, plots, and the checks behind the verdicts. One file for each."""
