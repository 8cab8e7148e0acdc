"""The frame that both ends of the link know: its layout, header and payload."""
