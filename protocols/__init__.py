"""How coverages are asked for. Decoders check syntax; the `coverages` app checks meaning."""
