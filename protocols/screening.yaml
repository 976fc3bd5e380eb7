# Our own selection. Each step ends as soon as the ear electrodes have its response.
format_version: 1
title: Screening a sensor
streams: [EEG]
steps:
  - {paradigm: assr, until_found: true}
  - {paradigm: ssvep, until_found: true}
  - {paradigm: aep, until_found: true}
  - {paradigm: vep, until_found: true}
