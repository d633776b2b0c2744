defaults:
  - /schema/model@_here_: TaylorStein
