id: isacprecoder_config
label: ISAC Config
category: '[ISAC Precoder]'
flags: [show_id, python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: "8"
  hide: ${ 'all' if file else 'none' }
- id: users
  label: Users
  dtype: int
  default: "2"
  hide: ${ 'all' if file else 'none' }
- id: frame_format
  label: Frame Format
  dtype: int
  default: "2"
  options: ["2", "1"]
  hide: ${ 'all' if file else 'none' }
- id: true_peak
  label: Limit Between Samples
  dtype: bool
  default: "True"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: ${ 'all' if file else 'part' }
- id: subcarriers
  label: Subcarriers
  dtype: int
  default: "40"
  hide: ${ 'all' if file else 'none' }
- id: cyclic_prefix
  label: Cyclic Prefix
  dtype: int
  default: "32"
  hide: ${ 'all' if file else 'part' }
- id: oversampling
  label: Oversampling
  dtype: int
  default: "2"
  hide: ${ 'all' if file else 'part' }
- id: null_subcarriers
  label: Null Subcarriers
  dtype: raw
  default: "()"
  hide: ${ 'all' if file else 'part' }
- id: subcarrier_spacing_hz
  label: Spacing (Hz)
  dtype: real
  default: "300e3"
  hide: ${ 'all' if file else 'none' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: "28e9"
  hide: ${ 'all' if file else 'none' }
- id: target_angles_deg
  label: Target Angles (deg)
  dtype: raw
  default: "(-30, 30)"
  hide: ${ 'all' if file else 'none' }
- id: rho
  label: Rho
  dtype: real
  default: "0.9"
  hide: ${ 'all' if file else 'none' }
- id: papr_db
  label: PAPR Limit (dB)
  dtype: real
  default: "3.0"
  hide: ${ 'all' if file else 'none' }
- id: element_spacing_wavelengths
  label: Element Spacing (wavelengths)
  dtype: real
  default: "0.5"
  hide: ${ 'all' if file else 'part' }
- id: frame_symbols
  label: Frame (symbols)
  dtype: int
  default: "256"
  hide: ${ 'all' if file else 'part' }
- id: receive_spacing_wavelengths
  label: Receive Spacing (wavelengths)
  dtype: raw
  default: "None"
  hide: ${ 'all' if file else 'part' }
- id: file
  label: Or from TOML File
  dtype: file_open
  default: ""
  hide: ${ 'none' if file else 'part' }

# Companion has the block's id among its globals only once every variable has a value, when it validates.
value: ${ isacprecoder._companion_config(locals(), id in globals()) }

# The keys are quoted because Companion rewrites every bare name that is also a variable's.
templates:
  imports: from gnuradio import isacprecoder
  var_make: |-
    % if file():
    self.${id} = ${id} = isacprecoder.Config.from_toml(${file})
    % else:
    self.${id} = ${id} = isacprecoder.Config(**{
        'antennas': ${antennas},
        'users': ${users},
        'subcarriers': ${subcarriers},
        'cyclic_prefix': ${cyclic_prefix},
        'oversampling': ${oversampling},
        'null_subcarriers': ${null_subcarriers},
        'subcarrier_spacing_hz': ${subcarrier_spacing_hz},
        'carrier_hz': ${carrier_hz},
        'target_angles_deg': ${target_angles_deg},
        'rho': ${rho},
        'papr_db': ${papr_db},
        'element_spacing_wavelengths': ${element_spacing_wavelengths},
        'frame_symbols': ${frame_symbols},
        'frame_format': ${frame_format},
        'true_peak': ${true_peak},
        'receive_spacing_wavelengths': ${receive_spacing_wavelengths},
    })
    % endif
  callbacks:
  - |-
    % if file():
    self.set_${id}(isacprecoder.Config.from_toml(${file}))
    % else:
    self.set_${id}(isacprecoder.Config(**{
        'antennas': ${antennas},
        'users': ${users},
        'subcarriers': ${subcarriers},
        'cyclic_prefix': ${cyclic_prefix},
        'oversampling': ${oversampling},
        'null_subcarriers': ${null_subcarriers},
        'subcarrier_spacing_hz': ${subcarrier_spacing_hz},
        'carrier_hz': ${carrier_hz},
        'target_angles_deg': ${target_angles_deg},
        'rho': ${rho},
        'papr_db': ${papr_db},
        'element_spacing_wavelengths': ${element_spacing_wavelengths},
        'frame_symbols': ${frame_symbols},
        'frame_format': ${frame_format},
        'true_peak': ${true_peak},
        'receive_spacing_wavelengths': ${receive_spacing_wavelengths},
    }))
    % endif

documentation: |-
  What the transmitter, receivers and sidecar must agree on. Name it config, and the other blocks find it. The defaults are Table I of "Joint Design of ISAC Waveform under PAPR Constraints".

  Other blocks can use its values, such as config.sample_rate_hz, config.carrier_hz and config.range_resolution_m.

  Parameters:
  Cyclic Prefix: samples, before oversampling.
  Oversampling: 1 to 8. The sample rate is oversampling x subcarriers x spacing.
  Null Subcarriers: indices in FFT order; negative ones count down from DC.
  Target Angles: where the radar's beams point, from broadside.
  Rho: 0 is all radar, 1 all data.
  PAPR Limit: for every symbol on every antenna, at the samples.
  Frame Format: 1 is for receivers written to it. It has weaker beams, a wider spectrum and a fixed rate.
  Limit Between Samples: hold the true peak down too, at some cost in speed.
  Receive Spacing: of the radar's antennas. None is the transmit spacing.
  Or from TOML File: takes every setting from the file that the sidecar reads.

  Rho, the PAPR limit and the target angles can change while the flowgraph runs.

file_format: 1
