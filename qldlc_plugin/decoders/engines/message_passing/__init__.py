"""The paper's analog message-passing decoders: ``mp-lsd``, ``mp-nearest`` and ``mp-quantized``."""
