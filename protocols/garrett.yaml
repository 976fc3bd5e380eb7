# Needs calibrated insert earphones and the audio trigger. For the left ear, add --set ear=left.
format_version: 1
title: Brainstem responses (Garrett et al. 2019)
streams: [EEG]
steps:
  - message: Lean back and relax. You need not attend to the sounds.
  - abr
  - break: operator
  - efr
