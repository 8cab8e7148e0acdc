id: isacprecoder_recorder
label: ISAC Recorder
category: '[ISAC Precoder]/Recordings'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
  hide: part
- id: folder
  label: Folder
  dtype: string
  default: "runs"
- id: receive_antennas
  label: Receive Antennas
  dtype: int
  default: "1"
- id: datatype
  label: Samples
  dtype: enum
  default: cf32
  options: [cf32, ci16]
  option_labels: [32-bit float, 16-bit integer]
  hide: part
- id: calibration
  label: Calibration File
  dtype: file_open
  default: ""
  hide: part
- id: recording
  label: Record at Start
  dtype: bool
  default: "True"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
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
  hide: ${ one_wire or not receive_antennas }
- id: ant_array
  label: ant
  domain: isac_array
  dtype: complex
  vlen: ${ config.antennas }
  hide: ${ not (one_wire and receive_antennas) }
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ max(1, receive_antennas) }
  hide: ${ one_wire or not receive_antennas }
- id: echo_array
  label: echo
  domain: isac_array
  dtype: complex
  vlen: ${ max(1, receive_antennas) }
  hide: ${ not (one_wire and receive_antennas) }
- id: estimates
  domain: message
  optional: true
- id: truth
  domain: message
  optional: true
- id: calibration
  domain: message
  optional: true
- id: events
  domain: message
  optional: true
- id: record
  domain: message
  optional: true

asserts:
- ${ 0 <= receive_antennas <= 64 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.recorder(
        ${config},
        ${folder},
        ${receive_antennas},
        recording=${recording},
        datatype="${datatype}",
        calibration=${calibration},
    )
    % if button():
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}
    % endif

documentation: |-
  Stores a run as a SigMF collection, for `isacprecoder replay` and ISAC Replay Source. It never holds up a radio: what a slow or full disk cannot take becomes a marked gap. It also stores the settings of the flowgraph's radars and tracker, and each calibration that the radar uses.

  Input:
  ant: the transmitter's streams.
  echo: the received streams.
  estimates: the users' reports.
  truth: from an ISAC Scene Channel.
  calibration: for a flowgraph without an ISAC Radar Receiver.
  events: from an ISAC Radio and an ISAC Calibrator.
  record: true begins a run, and false ends it.

  Parameters:
  Folder: where the run goes, if it is new or empty. Otherwise each run gets a new folder inside it.
  Receive Antennas: with 0 it has no streams, and stores only messages.
  Samples: 16 bits halve the size. Use them with a radio, where no sample passes 1.
  Calibration File: the first, for a flowgraph without an ISAC Radar Receiver.
  Record at Start: with No, it waits for the button or the record port.
  Qt Button: needs Generate Options set to QT GUI.

file_format: 1
