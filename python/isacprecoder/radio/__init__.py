"""Working a real radio: setting it up, healing its faults, calibrating it and saying how it fares."""
