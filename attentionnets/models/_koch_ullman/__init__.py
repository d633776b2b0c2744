"""Koch and Ullman (1985): feature maps, one saliency map, and shifts of attention."""
