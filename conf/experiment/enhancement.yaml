# @package _global_
defaults:
  - /schema/experiment@experiment: enhancement
  - override /model: taylor_stein
