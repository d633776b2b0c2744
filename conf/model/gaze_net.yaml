defaults:
  - /schema/model@_here_: GazeNet
