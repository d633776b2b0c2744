defaults:
  - /schema/model@_here_: DecoRollsGlobal
