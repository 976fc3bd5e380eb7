# Our own selection: does a sensor pick up anything at all?
# The steady states need their controls. The AEP is proven by its shape.
format_version: 1
title: Quick check
streams: [EEG]
steps:
  - paradigm: eog
    parameters: {repetitions: 5}
  - paradigm: alpha
    parameters: {phase_s: 30}
  - paradigm: assr
    parameters: {duration_s: 150, modulation_hz: 41}
  - paradigm: ssvep
    parameters: {duration_s: 60, frequency_hz: 7.5, whole_frames: true}
  - paradigm: aep
    parameters: {trials: 100}
  - paradigm: assr
    control: true
    parameters: {duration_s: 150, modulation_hz: 41}
  - paradigm: ssvep
    control: true
    parameters: {duration_s: 60, frequency_hz: 7.5, whole_frames: true}
