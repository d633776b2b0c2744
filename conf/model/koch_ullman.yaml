defaults:
  - /schema/model@_here_: KochUllman
