"""Hydra's config groups, installed as ``attentionnets.conf``."""
