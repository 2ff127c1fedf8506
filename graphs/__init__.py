"""Decoding graphs: building them with pywrapfst, and the folder that holds one."""
