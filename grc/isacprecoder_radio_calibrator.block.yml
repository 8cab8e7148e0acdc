id: isacprecoder_radio_calibrator
label: ISAC Calibrator
category: '[ISAC Precoder]/Radios'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
  hide: part
- id: receive_antennas
  label: Receive Antennas
  dtype: int
  default: "1"
- id: every_s
  label: Check Every (s)
  dtype: raw
  default: "1.0"
- id: angle_deg
  label: Path Angle (deg)
  dtype: real
  default: "0"
  hide: part
- id: path_m
  label: Path Length (m)
  dtype: real
  default: "0"
  hide: part
- id: file
  label: Save To
  dtype: file_save
  default: ""
  hide: ${ 'none' if file else 'part' }
- id: button
  label: Qt Button
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: ${ 'part' if button else 'all' }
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
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ receive_antennas }
  hide: ${ one_wire }
- id: echo_array
  label: echo
  domain: isac_array
  dtype: complex
  vlen: ${ receive_antennas }
  hide: ${ not one_wire }
- id: calibrate
  domain: message
  optional: true

outputs:
- id: calibration
  domain: message
  optional: true
- id: events
  domain: message
  optional: true

asserts:
- ${ 1 <= receive_antennas <= 64 }
- ${ every_s is None or every_s > 0 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.radio_calibrator(
        ${config},
        ${receive_antennas},
        every_s=${every_s},
        angle_deg=${angle_deg},
        path_m=${path_m},
        file=${file},
    )
    % if button():
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}
    % endif

documentation: |-
  Measures the transmit chains, the radar's receive chains and the loop delay while data flows. It needs one calibration path from every transmit chain to every receive chain, well above the self-interference: a coupler with equal cables, or a reflector at a known place.

  Input:
  ant: the transmitter's streams.
  echo: the received streams.
  calibrate: any message presses the button.

  Output:
  calibration: for the ports of that name on the transmitter and the radar.
  events: results and failures, for an ISAC Link Status.

  Parameters:
  Check Every: for a path that stays in place. None measures only when the button is pressed.
  Path Angle: of a reflector, from broadside. Equal cables count as 0.
  Path Length: out and back. It is taken off the loop delay.
  Save To: a JSON file for each new calibration.
  Qt Button: needs Generate Options set to QT GUI.

file_format: 1
