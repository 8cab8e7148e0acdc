"""What the LDPC codes are checked against: sim-ldpc's matrices, and textbook belief propagation."""

import numpy as np
from ldpc.encoder import EncoderWiFi
from ldpc.wifi_spec_codes import WiFiSpecCode
from scipy import sparse


def outside_encoder(rate, length):
    return EncoderWiFi(WiFiSpecCode[f"N{length}_R{rate.replace('/', '')}"])


def belief_propagation(checks, soft_bits, iterations=50):
    """Flooding sum-product in doubles. (words, length) ratios, positive for a one -> bits."""
    rows, columns = np.nonzero(checks)
    starts = np.searchsorted(rows, np.arange(len(checks)))
    to_bits = sparse.csr_matrix((np.ones(len(rows)), (columns, np.arange(len(rows)))))
    checks = sparse.csr_matrix(checks)
    decided = []
    for heard in -soft_bits:
        beliefs, messages = heard, np.zeros(len(rows))
        for _ in range(iterations):
            if not (checks @ (beliefs < 0).astype(int) % 2).any():
                break
            leaning = np.tanh((beliefs[columns] - messages) / 2) + 1e-30
            others = np.multiply.reduceat(leaning, starts)[rows] / leaning
            messages = 2 * np.arctanh(others.clip(-1 + 1e-15, 1 - 1e-15))
            beliefs = heard + to_bits @ messages
        decided.append(beliefs < 0)
    return np.array(decided)
