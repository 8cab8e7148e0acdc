id: isacprecoder_link_status
label: ISAC Link Status
category: '[ISAC Precoder]/Radios'
flags: [python]

parameters:
- id: every_s
  label: Print All Every (s)
  dtype: raw
  default: "10.0"
  hide: part
- id: quiet
  label: Quiet
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
- id: panel
  label: Qt Panel
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: ${ 'part' if panel else 'all' }

inputs:
- id: statistics
  domain: message
  optional: true
- id: quality
  domain: message
  optional: true
- id: events
  domain: message
  optional: true
- id: detections
  domain: message
  optional: true

asserts:
- ${ every_s is None or every_s > 0 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.link_status(every_s=${every_s}, quiet=${quiet})
    % if panel():
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}
    % endif

documentation: |-
  Says how a station fares, what has happened to it and what to do: as printed lines, and in Qt.

  Input:
  statistics: from the transmitter.
  quality: from user receivers.
  events: from an ISAC Radio and an ISAC Calibrator.
  detections: from the radar.

  Parameters:
  Print All Every: None prints only what changes.
  Quiet: prints nothing.
  Qt Panel: needs Generate Options set to QT GUI.

file_format: 1
