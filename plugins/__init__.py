"""The built-in plugins. They load through entry points, as any third party's do."""
