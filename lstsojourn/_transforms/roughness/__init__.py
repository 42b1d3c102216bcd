"""What slows a Fourier series down: atoms, kinks and ripples."""
