"""What is on disk: settings, markers, run folders, the journal and notes."""
