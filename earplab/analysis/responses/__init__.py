"""From an `Eeg` to findings: a module for each response, and the statistics."""
