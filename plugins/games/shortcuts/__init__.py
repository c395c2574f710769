"""What makes large games quick. Each is tested against the plain tree; docs/architecture.md says why it holds."""
