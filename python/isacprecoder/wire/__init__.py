"""What crosses a port or a socket: PMTs, messages, ZeroMQ and its keys. Needs no GNU Radio."""
