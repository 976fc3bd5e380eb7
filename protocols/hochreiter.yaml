format_version: 1
title: Facial movements (Hochreiter et al. 2023)
streams: [EEG]
steps:
  - message: Sit upright and relaxed.
  - facial
