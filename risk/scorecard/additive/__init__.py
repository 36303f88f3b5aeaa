"""The additive logit: a shape for each driver, all fitted together and shrunk."""
