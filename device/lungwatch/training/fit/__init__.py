"""Fitting the network and the classifiers, and exporting them to ONNX."""
