"""Models behind OpenAI-compatible endpoints, as workers."""
