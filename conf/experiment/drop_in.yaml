# @package _global_
defaults:
  - /schema/experiment@experiment: drop_in
