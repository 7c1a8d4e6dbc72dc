"""What the fMRI models share: the design, wavelets, the response and the noise."""
