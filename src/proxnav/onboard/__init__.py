"""All that flight code is given: a prior, an onboard model, and the way to build a node."""
