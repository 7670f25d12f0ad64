- id: slh
  name: slh
  description: Proves C over linked lists memory-safe, or shows a run that breaks it
  entry: slh verify
  args: [--quiet]
  language: system
  files: \.(c|slh)$
  require_serial: true
