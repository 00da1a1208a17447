"""From conditioned sound to findings: features, ONNX scoring and the streaming Analyzer."""
