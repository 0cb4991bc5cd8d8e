"""Searching for a rule's parameters: stage by stage in `stages.py`, or for a whole run in `schedule.py`."""

from qmcf.tuning.schedule import TuningProgress, tune_schedule
from qmcf.tuning.stages import StageTuning, tune_stages

__all__ = ["StageTuning", "TuningProgress", "tune_schedule", "tune_stages"]
