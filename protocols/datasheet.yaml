# Our own selection, for `earplab datasheet`. Take the impedances before and after it.
# Rest and the ASSR come twice, to show what changes while the sensor is worn.
# The steady states need their controls. The other responses are proven by their shape.
format_version: 1
title: Everything for a sensor's datasheet
streams: [EEG]
steps:
  - {paradigm: resting, parameters: {duration_s: 45}}
  - {paradigm: assr, parameters: {duration_s: 100, modulation_hz: 41}}
  - {paradigm: alpha, parameters: {phase_s: 25}}
  - {paradigm: ssvep, parameters: {duration_s: 60, frequency_hz: 7.5, whole_frames: true}}
  - {paradigm: interleaved, parameters: {duration_s: 150}}
  - {paradigm: speech, parameters: {duration_s: 270, talkers: 2}}
  - {paradigm: artefacts, parameters: {repetitions: 2, action_s: 8, rest_s: 10}}
  - {paradigm: assr, id: assr_late, parameters: {duration_s: 100, modulation_hz: 41}}
  - {paradigm: resting, id: resting_late, parameters: {duration_s: 45}}
  - comfort
  - {paradigm: assr, control: true, parameters: {duration_s: 100, modulation_hz: 41}}
  - paradigm: ssvep
    control: true
    parameters: {duration_s: 60, frequency_hz: 7.5, whole_frames: true}
