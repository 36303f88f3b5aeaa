"""From a long list of drivers to a logit score."""
