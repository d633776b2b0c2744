# @package _global_
defaults:
  - /schema/experiment@experiment: biased_competition
  - override /model: deco_rolls_global
