# Two electrodes in each ear. If your amplifier labels its channels otherwise, add `channel:` with
# its label or number to each line, or edit this on the Sensor tab.
format_version: 1
title: Two electrodes in each ear
electrodes:
  - {name: EarL1, side: left, place: canal}
  - {name: EarL2, side: left, place: concha}
  - {name: EarR1, side: right, place: canal}
  - {name: EarR2, side: right, place: concha}
