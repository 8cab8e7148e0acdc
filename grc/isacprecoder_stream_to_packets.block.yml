id: isacprecoder_stream_to_packets
label: ISAC Stream to Packets
category: '[ISAC Precoder]'
flags: [python]

parameters:
- id: packet_bytes
  label: Packet Size (bytes)
  dtype: int
  default: "1500"

inputs:
- domain: stream
  dtype: byte

outputs:
- id: packets
  domain: message

asserts:
- ${ 1 <= packet_bytes <= 65535 }

templates:
  imports: from gnuradio import isacprecoder
  make: isacprecoder.stream_to_packets(${packet_bytes})

documentation: |-
  Cuts a byte stream into packets, no faster than the transmitter sends them, so that none is refused. It suits a file of any size, or an endless source.

  Input:
  in: bytes.

  Output:
  packets: PDUs. Wire it straight to an ISAC Transmitter's packets port, or to several.

  Parameters:
  Packet Size: the most in one packet. A packet is shorter if no more bytes are at hand.

file_format: 1
