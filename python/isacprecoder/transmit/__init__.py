"""The transmitter without GNU Radio: its settings, its chain from packets to samples, and its clock."""
