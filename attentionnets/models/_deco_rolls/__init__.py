"""Deco and Rolls (2002): V1, posterior parietal and inferior temporal pools in competition."""
