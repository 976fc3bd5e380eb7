# Our own selection: does a sensor pick up anything at all?
format_version: 1
title: Ten-minute quick check
streams: [EEG]
steps:
  - paradigm: eog
    parameters: {repetitions: 5}
  - paradigm: alpha
    parameters: {phase_s: 30}
  - paradigm: assr
    parameters: {duration_s: 150}
  - paradigm: ssvep
    parameters: {duration_s: 60}
  - paradigm: aep
    parameters: {trials: 100}
