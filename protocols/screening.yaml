# Our own selection. A step ends as soon as the ear electrodes have its response.
# Each control plays in full and comes first, because a steady state is not found without one.
format_version: 1
title: Screening a sensor
streams: [EEG]
steps:
  - {paradigm: assr, control: true, parameters: {modulation_hz: 41}}
  - {paradigm: assr, until_found: true, parameters: {modulation_hz: 41}}
  - paradigm: ssvep
    control: true
    parameters: {duration_s: 120, frequency_hz: 7.5, whole_frames: true}
  - paradigm: ssvep
    until_found: true
    parameters: {duration_s: 120, frequency_hz: 7.5, whole_frames: true}
  - {paradigm: aep, until_found: true}
  - {paradigm: vep, until_found: true}
