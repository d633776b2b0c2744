# @package _global_
defaults:
  - /schema/experiment@experiment: perturbation
  - override /model: casarotti
