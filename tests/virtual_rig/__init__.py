"""A rig with no hardware, and observers that share no code with the stage."""
