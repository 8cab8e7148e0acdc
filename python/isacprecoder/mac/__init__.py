"""Getting packets through: each user's choice of MCS, and retransmission. Time is counted in frames."""
