# Needs data.images=FOLDER and data.table=FILE.
defaults:
  - /schema/data@_here_: folder
