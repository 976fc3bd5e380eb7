# A cEEGrid behind each ear, numbered from the top. R4b is taken to be the amplifier's reference, and
# so has no channel. It counts once you confirm that, on the Sensor page or with `earplab wiring`.
# If yours also records L4a and L4b, add them.
format_version: 1
title: A cEEGrid around each ear
electrodes:
  - {name: L1, side: left, place: around_ear}
  - {name: L2, side: left, place: around_ear}
  - {name: L3, side: left, place: around_ear}
  - {name: L4, side: left, place: around_ear}
  - {name: L5, side: left, place: around_ear}
  - {name: L6, side: left, place: around_ear}
  - {name: L7, side: left, place: around_ear}
  - {name: L8, side: left, place: around_ear}
  - {name: R1, side: right, place: around_ear}
  - {name: R2, side: right, place: around_ear}
  - {name: R3, side: right, place: around_ear}
  - {name: R4, side: right, place: around_ear}
  - {name: R4b, side: right, place: around_ear, channel: none}
  - {name: R5, side: right, place: around_ear}
  - {name: R6, side: right, place: around_ear}
  - {name: R7, side: right, place: around_ear}
  - {name: R8, side: right, place: around_ear}
