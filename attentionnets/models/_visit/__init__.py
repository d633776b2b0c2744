"""Ahmad (1991): feature maps, a gate, a priority map, and the control that searches with them."""
