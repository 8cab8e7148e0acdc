"""Getting packets through: each user's choice of mode, and retransmission. Time is counted in frames."""
