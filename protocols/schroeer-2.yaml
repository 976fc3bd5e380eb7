# Needs a calibration. Add --set name=... with the participant's first name, and give the cocktail
# party your own tracks and questions, or its demo programme plays.
format_version: 1
title: Auricular muscles, second session (Schroeer et al. 2023)
streams: [EEG]
steps:
  - order: latin_square
    steps:
      - paradigm: transients
        parameters: {level_db: 75}
      - break: operator
      - paradigm: cocktail
        parameters: {host_db: 45, guests_db: 38, noise_db: 45, questions_db: 50}
  # The controls are ours, and can be skipped. Without them, the responses stay unproven.
  - paradigm: transients
    control: true
    parameters: {level_db: 75}
  - paradigm: cocktail
    control: true
    parameters: {host_db: 45, guests_db: 38, noise_db: 45, questions_db: 50}
