id: isacprecoder_radio_device
label: ISAC Radio
category: '[ISAC Precoder]/Radios'
flags: [python, throttle]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
  hide: part
- id: driver
  label: Driver
  dtype: enum
  default: "uhd"
  options: ["uhd", "soapy"]
  option_labels: ["UHD", "SoapySDR"]
- id: address
  label: Device Address
  dtype: string
  default: ""
- id: transmitter
  label: Transmitter's ID
  dtype: name
  default: ""
  hide: ${ 'none' if transmitter else 'part' }
- id: receive_antennas
  label: Receive Antennas
  dtype: int
  default: "1"
- id: carrier_hz
  label: Carrier (Hz)
  dtype: raw
  default: "None"
  hide: part
- id: transmit_gain_db
  label: Transmit Gain (dB)
  dtype: raw
  default: "None"
  hide: ${ 'part' if transmit_gain_db is None else 'none' }
- id: receive_gain_db
  label: Receive Gain (dB)
  dtype: raw
  default: "None"
  hide: ${ 'part' if receive_gain_db is None else 'none' }
- id: transmit_antenna
  label: Transmit Port
  dtype: string
  default: ""
  hide: part
- id: receive_antenna
  label: Receive Port
  dtype: string
  default: ""
  hide: part
- id: reference
  label: Clock Reference
  dtype: enum
  default: "internal"
  options: ["internal", "external", "gpsdo"]
  option_labels: ["Internal", "External 10 MHz and PPS", "GPSDO"]
  hide: ${ 'part' if reference == 'internal' else 'none' }
- id: one_wire
  label: Antenna Ports
  dtype: bool
  default: "False"
  options: ["False", "True"]
  option_labels: ["One per antenna", "One wire"]
  hide: part

inputs:
- label: ant
  domain: stream
  dtype: complex
  multiplicity: ${ config.antennas }
  hide: ${ one_wire or not transmitter }
- id: ant_array
  label: ant
  domain: isac_array
  dtype: complex
  vlen: ${ config.antennas }
  hide: ${ not (one_wire and transmitter) }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ max(1, receive_antennas) }
  hide: ${ one_wire or not receive_antennas }
- id: rx_array
  label: rx
  domain: isac_array
  dtype: complex
  vlen: ${ max(1, receive_antennas) }
  hide: ${ not (one_wire and receive_antennas) }
- id: events
  domain: message
  optional: true

asserts:
- ${ (0 if transmitter else 1) <= receive_antennas <= 64 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.radio_device(
        ${config},
        ${address},
        driver='${driver}',
        transmitter=${ 'self.' + str(transmitter()) if transmitter() else None },
        receive_antennas=${receive_antennas},
        transmit_gain_db=${transmit_gain_db},
        receive_gain_db=${receive_gain_db},
        transmit_antenna=${transmit_antenna},
        receive_antenna=${receive_antenna},
        reference='${reference}',
        carrier_hz=${carrier_hz},
    )
  callbacks:
  - set_carrier_hz(${carrier_hz})
  - set_transmit_gain_db(${transmit_gain_db})
  - set_receive_gain_db(${receive_gain_db})

documentation: |-
  A USRP or SoapySDR radio, through GNU Radio's own sink and source. It sets the clock, rate, time, gains, ports and carrier in the right order, starts from the radio's own time, and starts again after an underflow or a late packet.

  Input:
  ant: the ISAC Transmitter's streams.

  Output:
  rx: one stream per receive antenna.
  events: what happens to the radio, for an ISAC Link Status.

  Parameters:
  Device Address: as the driver takes it, such as type=b200 or driver=lime.
  Transmitter's ID: of the ISAC Transmitter that feeds it. Empty receives only.
  Receive Antennas: 0 transmits only.
  Carrier: None is the config's. A change retunes.
  Transmit Gain: None is 15 dB under the top of the radio's range.
  Receive Gain: None is the middle of the radio's range. On a HackRF, None either way leaves its amplifier off.
  Ports: empty for that radio's usual ones, such as TX/RX and RX2.
  Clock Reference: several radios under one address need an external one.

file_format: 1
