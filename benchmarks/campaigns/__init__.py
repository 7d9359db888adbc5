"""The campaigns behind docs/results.md, by name."""

from campaigns import asteroid, rfs, tumbling

CAMPAIGNS = asteroid.CAMPAIGNS | tumbling.CAMPAIGNS | rfs.CAMPAIGNS
