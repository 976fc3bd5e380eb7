"""The console: the study folder, the LSL outlets, the journal, the recorder and the runner."""
