"""CTC models and transducers that were exported to ONNX."""
