"""Results to the terminal, files, figures and TensorBoard. Nothing here is public."""
