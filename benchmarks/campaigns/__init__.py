"""The campaigns behind docs/results.md, by name."""

from campaigns import asteroid, cruise, rfs, silhouette, tumbling

CAMPAIGNS = asteroid.CAMPAIGNS | tumbling.CAMPAIGNS | rfs.CAMPAIGNS | cruise.CAMPAIGNS
CAMPAIGNS |= silhouette.CAMPAIGNS
