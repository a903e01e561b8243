"""The searches behind `weberpcm.solve`. Nothing here is public."""
