"""A tuning study's report.html, made from its folder alone."""

from autode._tuning.record import tested_runs
from autode._tuning.report.sections import write_report

__all__ = ["tested_runs", "write_report"]
