# @package _global_
defaults:
  - /schema/experiment@experiment: attention_shifts
  - override /model: koch_ullman
