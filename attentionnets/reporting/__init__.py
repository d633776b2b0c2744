"""Results to the terminal, files, figures and TensorBoard."""

from attentionnets.reporting._log_maps import MapLog, log_maps

__all__ = ["MapLog", "log_maps"]
