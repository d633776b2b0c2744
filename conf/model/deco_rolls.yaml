defaults:
  - /schema/model@_here_: DecoRolls
