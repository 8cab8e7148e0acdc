id: isacprecoder_mimo_channel
label: ISAC MIMO Channel
category: '[ISAC Precoder]/Simulation'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: "25.0"
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: "0.0"
- id: taps
  label: Taps
  dtype: int
  default: "4"
  hide: part
- id: k_factor
  label: Rician K
  dtype: real
  default: "1.0"
  hide: part
- id: user_angles_deg
  label: User Angles (deg)
  dtype: raw
  default: "None"
  hide: part
- id: channel
  label: Or Replay File
  dtype: file_open
  default: ""
  hide: part
- id: snapshot_frames
  label: Snapshot (frames)
  dtype: int
  default: "16"
  hide: part
- id: input_dbfs
  label: Input Power (dBFS)
  dtype: real
  default: "0.0"
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: "0"
  hide: part
- id: delay_samples
  label: Delay (samples)
  dtype: raw
  default: "0"
  hide: part
  category: Impairments
- id: carrier_offset_hz
  label: Carrier Offset (Hz)
  dtype: raw
  default: "0"
  hide: part
  category: Impairments
- id: clock_offset_ppm
  label: Clock Offset (ppm)
  dtype: raw
  default: "0"
  hide: part
  category: Impairments
- id: amplifier_backoff_db
  label: Amplifier Back-off (dB)
  dtype: raw
  default: "None"
  hide: part
  category: Impairments
- id: amplifier_smoothness
  label: Amplifier Smoothness
  dtype: real
  default: "2.0"
  hide: part
  category: Impairments
- id: dc_db
  label: DC Spike (dB)
  dtype: raw
  default: "None"
  hide: part
  category: Cheap Radio
- id: tone_db
  label: Tone (dB)
  dtype: raw
  default: "None"
  hide: part
  category: Cheap Radio
- id: tone_hz
  label: Tone Frequency (Hz)
  dtype: raw
  default: "0"
  hide: part
  category: Cheap Radio
- id: linewidth_hz
  label: Linewidth (Hz)
  dtype: raw
  default: "0"
  hide: part
  category: Cheap Radio
- id: phase_noise_deg
  label: Phase Noise (deg RMS)
  dtype: raw
  default: "0"
  hide: part
  category: Cheap Radio
- id: phase_noise_hz
  label: Phase Noise Bandwidth (Hz)
  dtype: raw
  default: "1e4"
  hide: part
  category: Cheap Radio
- id: burst_db
  label: Bursts (dB)
  dtype: raw
  default: "None"
  hide: part
  category: Cheap Radio
- id: burst_s
  label: Burst Length (s)
  dtype: raw
  default: "3e-4"
  hide: part
  category: Cheap Radio
- id: burst_period_s
  label: Burst Period (s)
  dtype: raw
  default: "3e-3"
  hide: part
  category: Cheap Radio
- id: gain_step_db
  label: Gain Step (dB)
  dtype: raw
  default: "0"
  hide: part
  category: Cheap Radio
- id: gain_period_s
  label: Gain Period (s)
  dtype: raw
  default: "1e-3"
  hide: part
  category: Cheap Radio
- id: drop_samples
  label: Dropped Samples
  dtype: raw
  default: "0"
  hide: part
  category: Cheap Radio
- id: drop_period_samples
  label: Drop Period (samples)
  dtype: raw
  default: "1000000"
  hide: part
  category: Cheap Radio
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
  hide: ${ one_wire }
- id: ant_array
  label: ant
  domain: isac_array
  dtype: complex
  vlen: ${ config.antennas }
  hide: ${ not one_wire }

outputs:
- label: user
  domain: stream
  dtype: complex
  multiplicity: ${ config.users }

asserts:
- ${ doppler_hz >= 0 }
- ${ taps >= 1 }
- ${ k_factor >= 0 }
- ${ not (channel and doppler_hz) }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.mimo_channel(
        ${config},
        channel=${channel} or None,
        snr_db=${snr_db},
        doppler_hz=${doppler_hz},
        taps=${taps},
        k_factor=${k_factor},
        user_angles_deg=${user_angles_deg},
        snapshot_frames=${snapshot_frames},
        input_dbfs=${input_dbfs},
        seed=${seed},
        delay_samples=${delay_samples},
        carrier_offset_hz=${carrier_offset_hz},
        clock_offset_ppm=${clock_offset_ppm},
        amplifier_backoff_db=${amplifier_backoff_db},
        amplifier_smoothness=${amplifier_smoothness},
        dc_db=${dc_db},
        tone_db=${tone_db},
        tone_hz=${tone_hz},
        linewidth_hz=${linewidth_hz},
        phase_noise_deg=${phase_noise_deg},
        phase_noise_hz=${phase_noise_hz},
        burst_db=${burst_db},
        burst_s=${burst_s},
        burst_period_s=${burst_period_s},
        gain_step_db=${gain_step_db},
        gain_period_s=${gain_period_s},
        drop_samples=${drop_samples},
        drop_period_samples=${drop_period_samples},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  The simulated air between the antennas and the users.

  Input:
  ant: the transmitter's streams.

  Output:
  user: what each user receives.

  Parameters (SNR, delay, offsets and the cheap radio's take one value, or a list with one per user):
  SNR: of uncorrelated antennas, over the noise on the active subcarriers. None is no noise.
  Doppler: the greatest shift; 0 is a still channel.
  Taps: one Nyquist sample apart.
  User Angles: None puts the users in the target directions.
  Or Replay File: .npy, .npz or .mat snapshots instead of fading, each held for Snapshot frames.
  Input Power: each antenna's mean power; the transmitter's Peak less the PAPR limit, if Peak is set.
  Amplifier Back-off: of a Rapp amplifier, from saturation to mean power. None is linear.
  DC Spike, Tone, Bursts: their power against what uncorrelated antennas deliver. None leaves them out.
  Linewidth: the full 3 dB width of the user's phase noise.
  Phase Noise: of a locked synthesiser, flat within its Bandwidth.
  Gain Step: as of an automatic gain control, either taken or not in each Gain Period.
  Dropped Samples: how many the user loses in each Drop Period.

file_format: 1
