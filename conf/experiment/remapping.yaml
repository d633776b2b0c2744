# @package _global_
defaults:
  - /schema/experiment@experiment: remapping
  - override /model: casarotti
