# Needs calibrated insert earphones and the audio trigger. For the left ear, add --set ear=left.
format_version: 1
title: Brainstem responses (Garrett et al. 2019)
streams: [EEG]
steps:
  - message: Lean back and relax. You need not attend to the sounds.
  - abr
  - break: operator
  - {paradigm: efr, parameters: {invert_carrier: false}}
  # The controls are ours, and can be skipped. Without its control, the EFR stays unproven.
  - {paradigm: efr, control: true, parameters: {invert_carrier: false}}
  - {paradigm: abr, control: true}
