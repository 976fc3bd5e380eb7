"""What a paradigm's analysis looks for, and what that asks of the rig."""
