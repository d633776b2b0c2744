# @package _global_
defaults:
  - /schema/experiment@experiment: posner
  - override /model: casarotti
