"""The GE Datex-Ohmeda S/5 Computer Interface."""
