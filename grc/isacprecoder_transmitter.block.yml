id: isacprecoder_transmitter
label: ISAC Transmitter
category: '[ISAC Precoder]'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: design
  label: Method
  dtype: raw
  default: "'admm'"
  options: ["'admm'", "'zero_forcing'", "'tuned_linear'", "'paper'"]
  option_labels: ["ADMM", "Zero forcing", "Tuned linear", "The paper's"]
  hide: ${ 'part' if design == 'admm' else 'none' }
- id: reference
  label: Radar Reference
  dtype: raw
  default: "None"
  hide: ${ 'part' if reference is None else 'none' }
- id: modulation
  label: Modulation
  dtype: raw
  default: "None"
  options: ["None", "'bpsk'", "'qpsk'", "'16qam'", "'64qam'", "'256qam'"]
  option_labels: ["Automatic", "BPSK", "QPSK", "16-QAM", "64-QAM", "256-QAM"]
- id: fec
  label: Error Correction
  dtype: raw
  default: "None"
  options: ["None", "False", "True", "'ldpc'", "'ldpc-2/3'", "'ldpc-3/4'", "'ldpc-5/6'"]
  option_labels: ["Automatic", "Off", "Convolutional", "LDPC", "LDPC 2/3", "LDPC 3/4", "LDPC 5/6"]
- id: retransmit
  label: Retransmit
  dtype: raw
  default: "None"
  options: ["None", "True", "False"]
  option_labels: ["Automatic", "Yes", "No"]
  hide: ${ 'part' if retransmit is None else 'none' }
- id: feedback_delay_frames
  label: Feedback Delay (frames)
  dtype: raw
  default: "None"
  hide: ${ 'part' if feedback_delay_frames is None else 'none' }
- id: queue_packets
  label: Queue (packets)
  dtype: raw
  default: "None"
  hide: part
- id: frames
  label: End After (frames)
  dtype: raw
  default: "None"
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: "0"
  hide: part
- id: csi
  label: Estimates Endpoint
  dtype: string
  default: ""
  hide: part
  category: Sidecar
- id: precoders
  label: Precoders Endpoint
  dtype: string
  default: ""
  hide: part
  category: Sidecar
- id: keys
  label: Keys Folder
  dtype: string
  default: ""
  hide: part
  category: Sidecar
- id: stale_after_s
  label: Stale After (s)
  dtype: real
  default: "2.0"
  hide: part
  category: Sidecar
- id: peak_dbfs
  label: Peak (dBFS)
  dtype: raw
  default: "None"
  hide: ${ 'part' if peak_dbfs is None else 'none' }
  category: Radio
- id: window_samples
  label: Edge Window (samples)
  dtype: raw
  default: "None"
  hide: part
  category: Radio
- id: buffer_s
  label: Buffer (s)
  dtype: raw
  default: "None"
  hide: part
  category: Radio
- id: calibration
  label: Calibration File
  dtype: file_open
  default: ""
  hide: part
  category: Radio
- id: start_time_s
  label: Start Time (s)
  dtype: raw
  default: "None"
  hide: part
  category: Radio
- id: burst_period_s
  label: Burst Period (s)
  dtype: raw
  default: "None"
  hide: part
  category: Radio
- id: burst_frames
  label: Burst (frames)
  dtype: int
  default: "1"
  hide: part
  category: Radio
- id: one_wire
  label: Antenna Ports
  dtype: bool
  default: "False"
  options: ["False", "True"]
  option_labels: ["One per antenna", "One wire"]
  hide: part

inputs:
- id: packets
  domain: message
  multiplicity: ${ config.users }
  optional: true
- id: estimates
  domain: message
  optional: true
- id: precoder
  domain: message
  optional: true
- id: beams
  domain: message
  optional: true
- id: tracks
  domain: message
  optional: true
- id: calibration
  domain: message
  optional: true

outputs:
- label: ant
  domain: stream
  dtype: complex
  multiplicity: ${ config.antennas }
  hide: ${ one_wire }
- id: ant_array
  label: ant
  domain: isac_array
  dtype: complex
  vlen: ${ config.antennas }
  hide: ${ not one_wire }
- id: statistics
  domain: message
  optional: true

asserts:
- ${ config.frame_format > 1 or not ('auto' in str(modulation) or '256qam' in str(modulation)) }
- ${ config.frame_format > 1 or 'ldpc' not in str(fec) }
- ${ config.frame_format > 1 or not retransmit }
- ${ feedback_delay_frames is None or feedback_delay_frames >= 2 }
- ${ peak_dbfs is None or peak_dbfs <= 0 }
- ${ bool(csi) == bool(precoders) }
- ${ design == 'admm' or not csi }
- ${ window_samples is None or 0 <= window_samples <= config.prefix_samples // 2 }
- ${ burst_period_s is None or start_time_s is not None }
- ${ queue_packets is None or queue_packets >= 1 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.transmitter(
        ${config},
        design=${design},
        reference=${reference},
        modulation=${modulation},
        fec=${fec},
        feedback_delay_frames=${feedback_delay_frames},
        queue_packets=${queue_packets},
        frames=${frames},
        threads=${threads},
        csi=${csi},
        precoders=${precoders},
        keys=${keys},
        stale_after_s=${stale_after_s},
        peak_dbfs=${peak_dbfs},
        window_samples=${window_samples},
        calibration=${calibration},
        start_time_s=${start_time_s},
        burst_period_s=${burst_period_s},
        burst_frames=${burst_frames},
        retransmit=${retransmit},
        buffer_s=${buffer_s},
    )
  callbacks:
  - set_config(${config})
  - set_peak_dbfs(${peak_dbfs})
  - set_calibration(${calibration})

documentation: |-
  Sends each user's packets and lights up the radar's targets, within the PAPR limit. Until a user reports its channel, that user's packets wait.

  Input:
  packets: PDUs of 1 to 65,535 bytes, one port per user.
  estimates: from each ISAC User Receiver in this flowgraph.
  precoder: optional precoders from elsewhere.
  beams: from ISAC Target Tracker; they replace the config's target angles.
  tracks: from ISAC Target Tracker; they steer moving users' data between reports, and give their positions.
  calibration: from ISAC Radio Calibrator.

  Output:
  ant: one CP-OFDM stream per antenna, tagged frame_start and precoder.
  statistics: a dict of counts.

  Parameters:
  Method: a built-in one; or type your own design function, as my_module.design from a Python Module block, or 'FILE.py:design'. What it returns is sent, at any PAPR. An external sidecar runs only ADMM.
  Radar Reference: None for ours. Or an array (antennas, subcarriers), or a function from the config to one, named as a method is.
  Modulation: one name, or a list with one per user. Automatic follows each user's reports and losses. Frame format 1 lacks 256-QAM, and its Automatic is QPSK.
  Error Correction: Automatic is LDPC, at rate 1/2 under a fixed modulation. Frame format 1 lacks LDPC, and takes the convolutional code.
  Retransmit: deliver each packet once and in order. Automatic does so but in frame format 1, which cannot. A user that sends no block ACKs is sent each packet once.
  Queue: packets held per user; more are refused. None holds 128 MiB. For a larger file or an endless source, use ISAC Stream to Packets.
  Feedback Delay: None with radios. In a simulation, 2 or more makes the result the same on any machine.
  Threads: 0 is one per core, or just one if the work is too brief to share.
  Endpoints: empty for the embedded sidecar, or those of `isacprecoder sidecar`.
  Peak: the highest sample. None gives -6 dBFS into a radio, and else unit mean power.
  Edge Window: samples of fade between symbols, up to half the prefix. None is 0 in frame format 1, and a fitting one in format 2.
  Buffer: the signal held ahead of the radio. None is 5 ms in frame format 2 and 20 ms in format 1; raise it if a busy host underflows.
  Start Time: the radio's time of the first sample; adds tx_sob, tx_time and tx_eob tags.
  Burst Period: None is continuous.

file_format: 1
