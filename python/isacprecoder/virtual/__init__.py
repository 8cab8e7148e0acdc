"""The virtual radio: `isacprecoder air`, which the SoapySDR driver `isac_air` talks to."""
