# @package _global_
defaults:
  - /schema/experiment@experiment: connectivity
  - override /model: taylor_stein
