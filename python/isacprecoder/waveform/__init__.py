"""OFDM, the array, the radar reference and the ADMM precoder. Needs no GNU Radio."""
