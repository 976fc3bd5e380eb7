# Our own selection, for `earplab compare`. Name both sensors, as in --sensor foam,gel.
# Odd participant numbers get the first one first, and even numbers the second.
# The steady states need their controls. The evoked responses are proven by their shape.
format_version: 1
title: Comparing two sensors in balanced order
streams: [EEG]
order: latin_square
steps:
  - sensor: 1
    steps:
      - {paradigm: resting, parameters: {duration_s: 30}}
      - {paradigm: combined, parameters: {duration_s: 150}}
      - {paradigm: interleaved, parameters: {duration_s: 150}}
      - comfort
      - {paradigm: combined, control: true, parameters: {duration_s: 150}}
  - sensor: 2
    steps:
      - {paradigm: resting, parameters: {duration_s: 30}}
      - {paradigm: combined, parameters: {duration_s: 150}}
      - {paradigm: interleaved, parameters: {duration_s: 150}}
      - comfort
      - {paradigm: combined, control: true, parameters: {duration_s: 150}}
