"""FilterBankSpectrum: a spectrum at high resolution in one band."""
