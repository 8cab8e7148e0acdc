"""The stock UHD and SoapySDR blocks behind one interface, each set up in the order that it needs."""

from .base import Driver
from .soapy import Soapy
from .uhd import Uhd

DRIVERS: dict[str, type[Driver]] = {"uhd": Uhd, "soapy": Soapy}
