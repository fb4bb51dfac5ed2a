"""Outcomes and the records of runs, on disk; migration; merging."""
