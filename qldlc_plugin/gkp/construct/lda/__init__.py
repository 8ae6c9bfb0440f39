"""Low-density Construction A codes."""
