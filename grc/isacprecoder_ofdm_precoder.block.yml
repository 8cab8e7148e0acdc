id: isacprecoder_ofdm_precoder
label: ISAC OFDM Precoder
category: '[ISAC Precoder]/Parts'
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
- id: channel
  label: First Channel
  dtype: raw
  default: "None"
  hide: part
- id: peak_dbfs
  label: Peak (dBFS)
  dtype: raw
  default: "None"
  hide: part
- id: frame_symbols
  label: Change Every (symbols)
  dtype: int
  default: "1"
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: "0"
  hide: part
- id: one_wire
  label: Antenna Ports
  dtype: bool
  default: "False"
  options: ["False", "True"]
  option_labels: ["One per antenna", "One wire"]
  hide: part

inputs:
- label: user
  domain: stream
  dtype: complex
  multiplicity: ${ config.users }
- id: precoder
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

asserts:
- ${ peak_dbfs is None or peak_dbfs <= 0 }
- ${ frame_symbols >= 1 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    <% first = 'isacprecoder.rician_channel(%s)' % config if channel() is None else channel %>\
    isacprecoder.ofdm_precoder(
        % if design.strip('"\'') == 'admm':
        isacprecoder.design_precoder(${config}, ${first}),
        % else:
        isacprecoder.make_precoder(${design}, ${config}, ${first}),
        % endif
        peak_dbfs=${peak_dbfs},
        frame_symbols=${frame_symbols},
        threads=${threads},
    )
  callbacks:
  - set_peak_dbfs(${peak_dbfs})

documentation: |-
  The precoder alone, for your own framing. For speed, set Min Output Buffer to 262144 on the blocks that feed it.

  Input:
  user: symbols of unit mean energy, one for each active subcarrier in FFT order.
  precoder: from an ISAC Sidecar Client. Only ADMM takes these.

  Output:
  ant: one CP-OFDM stream per antenna, tagged precoder where a new one takes effect.

  Parameters:
  Method: a built-in one; or type your own design function, as my_module.design from a Python Module block, or 'FILE.py:design'.
  First Channel: an array (subcarriers, users, antennas), used until a precoder arrives. None is a Rician draw.
  Peak: the highest sample. None gives -6 dBFS straight into a radio's sink, and else unit mean power.
  Change Every: a new precoder waits for a multiple of this many OFDM symbols.
  Threads: 0 is one a core.

file_format: 1
