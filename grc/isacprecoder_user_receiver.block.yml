id: isacprecoder_user_receiver
label: ISAC User Receiver
category: '[ISAC Precoder]'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: user
  label: User
  dtype: int
  default: "0"
- id: equaliser
  label: Equaliser
  dtype: enum
  default: "affine"
  options: ["affine", "plain"]
  option_labels: ["Affine", "Plain"]
  hide: part
- id: channel_every_s
  label: Channel Every (s)
  dtype: real
  default: "0"
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- id: packets
  domain: message
  optional: true
- id: symbols
  domain: message
  optional: true
- id: quality
  domain: message
  optional: true
- id: estimates
  domain: message
  optional: true

asserts:
- ${ 0 <= user < config.users }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.user_receiver(
        ${config},
        ${user},
        equaliser='${equaliser}',
        channel_every_s=${channel_every_s},
    )

documentation: |-
  Finds frames, measures the channel and recovers one user's packets. It reads the modulation and code from each frame. It follows a carrier offset of up to 3 subcarriers and phase noise, and subtracts DC spikes and tones.

  Input:
  in: samples at config.sample_rate_hz, at any level.

  Output:
  packets: PDUs whose CRC holds.
  symbols: each frame's equalised data, for a constellation sink in message mode.
  quality: a dict for each frame, with SNR, SINR and EVM in dB, the modulation, the code and the rate.
  estimates: the channel, for the transmitter or an ISAC Sidecar Client.

  Parameters:
  User: counted from 0.
  Equaliser: the affine one also removes the radar reference. Frame format 2 needs it.
  Channel Every: report the channel only this often; 0 is every frame. Acknowledgements still flow.

file_format: 1
