"""From a user's channel reports to the channel that its next frames will meet."""
