"""From what a recording or a real driver gives to what flight code takes, and the checks on it."""
