# Our own selection: thresholds from the participant's answers, and then from the EEG.
format_version: 1
title: Hearing thresholds, by answers and from the EEG
streams: [EEG]
steps:
  - {paradigm: threshold, parameters: {tone_hz: 2000}}
  - {paradigm: threshold, parameters: {tone_hz: 4000}}
  - {paradigm: threshold, parameters: {tone_hz: 500}}
  - {paradigm: threshold, parameters: {tone_hz: 1000}}
  - break: operator
  - assr_thresholds
  - {paradigm: assr_thresholds, control: true}
