format_version: 1
title: EaR-P Lab battery (Correia et al. 2024)
streams: [EEG]
steps:
  - resting
  - break: 120
  - alpha
  - break: 120
  - assr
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
