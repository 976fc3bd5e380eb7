# Our own selection. The last two steps end as soon as the ear electrodes have their responses.
# The control comes first, because a steady state is not found without it.
format_version: 1
title: Rapid screening of a sensor
streams: [EEG]
steps:
  - {paradigm: combined, control: true}
  - {paradigm: combined, until_found: true}
  - {paradigm: interleaved, until_found: true}
