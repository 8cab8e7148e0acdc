id: isacprecoder_sidecar_client
label: ISAC Sidecar Client
category: '[ISAC Precoder]/Parts'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: precoders
  label: Precoders Endpoint
  dtype: string
  default: "tcp://127.0.0.1:5762"
  hide: ${ 'none' if precoders else 'part' }
- id: csi
  label: Estimates Endpoint
  dtype: string
  default: ""
  hide: ${ 'none' if csi else 'part' }
- id: keys
  label: Keys Folder
  dtype: string
  default: ""
  hide: part
- id: stale_after_s
  label: Stale After (s)
  dtype: real
  default: "2.0"
  hide: part

inputs:
- id: estimates
  domain: message
  optional: true

outputs:
- id: precoder
  domain: message
  optional: true

asserts:
- ${ bool(precoders or csi) }
- ${ stale_after_s >= 0 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.sidecar_client(
        ${config},
        ${precoders},
        csi=${csi},
        keys=${keys},
        stale_after_s=${stale_after_s},
    )

documentation: |-
  Talks to `isacprecoder sidecar`. Either may start first, or restart.

  Input:
  estimates: sent on to the Estimates Endpoint.

  Output:
  precoder: each new, valid precoder, for an ISAC OFDM Precoder.

  Parameters:
  Precoders Endpoint: leave it empty for a user that only reports.
  Estimates Endpoint: such as tcp://127.0.0.1:5761.
  Keys Folder: from `isacprecoder keys`, for a sidecar on another host.
  Stale After: warns after this long without a new precoder; 0 never does.

file_format: 1
