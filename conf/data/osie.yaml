# Needs data.root=FOLDER, or the variable OSIE.
defaults:
  - /schema/data@_here_: osie
