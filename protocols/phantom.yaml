# For an outside generator, add --set output=external.
format_version: 1
title: Ear phantom (Correia et al. 2024)
streams: [EEG]
steps:
  - message: Fit the sensor to the phantom, and connect the phantom to its signal source.
  - phantom
