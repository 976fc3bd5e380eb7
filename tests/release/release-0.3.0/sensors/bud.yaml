format_version: 1
title: A made-up bud
electrodes:
  - {name: tip, side: left, place: canal}
  - {name: ring, side: left, place: concha}
  - {name: Cz, place: scalp}
