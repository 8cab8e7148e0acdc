"""The radar helps the link: which track is which user, and where its data should go between reports."""
