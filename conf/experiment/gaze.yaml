# @package _global_
defaults:
  - /schema/experiment@experiment: gaze
  - override /model: gaze_net
  - override /data: osie
