"""The process that performs: the PsychoPy window, the keys and the one audio stream."""
