format_version: 1
title: EaR-P Lab battery (Correia et al. 2024)
streams: [EEG]
steps:
  - resting
  - break: 120
  - alpha
  - break: 120
  - {paradigm: assr, parameters: {invert_carrier: false}}
  - break: 120
  - message: "Operator: seat the participant 60 cm from the screen, and turn off the lights."
  - ssvep
  - break: 120
  - aep
  - break: 120
  - vep
  - break: 120
  - auditory_oddball
  - break: 120
  - visual_oddball
  - break: 120
  - message: "Operator: set the chin rest 30 cm from the screen, with the eyes level with its centre."
  - eog
  # The controls are ours, and can be skipped. Without theirs, the ASSR and the SSVEP stay unproven.
  - message: "Operator: the controls follow. Seat the participant 60 cm from the screen again."
  - {paradigm: assr, control: true, parameters: {invert_carrier: false}}
  - {paradigm: aep, control: true}
  - {paradigm: ssvep, control: true}
  - {paradigm: vep, control: true}
