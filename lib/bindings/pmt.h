#pragma once

#include "tables.h"

namespace isac {

// The metadata and the uniform vector. Raises Python's ValueError(kind, reason).
py::tuple read_pdu(std::string_view frame);

} // namespace isac
