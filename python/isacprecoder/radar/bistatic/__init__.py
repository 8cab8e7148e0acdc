"""Sensing from the channel reports of a user: the station transmits, and the user is the receiver."""
