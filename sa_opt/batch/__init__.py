"""Tune one job for every row of a table."""

from sa_opt.batch.run import run_batch
from sa_opt.batch.summary import BatchResult, BatchRow

__all__ = ["BatchResult", "BatchRow", "run_batch"]
