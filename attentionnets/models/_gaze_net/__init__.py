"""GazeNet: competition and a small read-out on a frozen DINOv2."""
