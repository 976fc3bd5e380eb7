"""One file for each shipped kind of response. `response_kind.py` says what a file declares.

Every command loads these files, so each imports its analysis only when that runs.
"""
