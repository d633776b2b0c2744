defaults:
  - /schema/model@_here_: Visit
