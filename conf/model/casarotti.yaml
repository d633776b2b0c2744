defaults:
  - /schema/model@_here_: Casarotti
