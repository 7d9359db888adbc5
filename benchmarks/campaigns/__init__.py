"""The campaigns behind docs/results.md, by name."""

from campaigns import asteroid, tumbling

CAMPAIGNS = asteroid.CAMPAIGNS | tumbling.CAMPAIGNS
