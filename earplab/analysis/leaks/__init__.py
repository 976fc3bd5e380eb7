"""Brain or leak? Each check returns `Evidence`, and `decision.decide` weighs it all."""
