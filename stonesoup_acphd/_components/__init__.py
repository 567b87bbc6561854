"""Layer 2, the Stone Soup components: they unpack, call the maths and repack."""
