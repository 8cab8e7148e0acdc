"""What packets cost in a payload. lib/mac/ packs and unpacks them, and docs/frame.md says how."""

MAX_PACKET_BYTES = 65_535
OVERHEAD_BYTES = 6  # of each packet's record, without retransmission
COUNT_BYTES = 3  # of continuing bytes, which begins that payload when the header holds an extension instead
BUNDLE_BYTES = 19  # with retransmission: of a payload or a segment, besides a lone fragment's data
