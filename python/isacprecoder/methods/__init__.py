"""Precoding methods, ours and anyone's, behind one signature: docs/own-precoder.md."""
