# Needs your own videos: add --set videos=FOLDER.
format_version: 1
title: Set-up check and narratives (Kappel et al. 2019)
streams: [EEG]
steps:
  - threshold
  - paradigm: assr
    parameters: {carrier: noise, sync_hz: 8, level_db_sl: 55}
  - break: operator
  - narrative
