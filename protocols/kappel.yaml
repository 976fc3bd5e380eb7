# Needs your own videos: add --set videos=FOLDER.
format_version: 1
title: Set-up check and narratives (Kappel et al. 2019)
streams: [EEG]
steps:
  - threshold
  - paradigm: assr
    parameters: {carrier: noise, sync_hz: 8, level_db_sl: 55, invert_carrier: false}
  - break: operator
  - narrative
  # The control is ours, and can be skipped. Without it, the ASSR stays unproven.
  - paradigm: assr
    control: true
    parameters: {carrier: noise, sync_hz: 8, level_db_sl: 55, invert_carrier: false}
