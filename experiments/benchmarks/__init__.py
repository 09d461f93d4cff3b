"""The measurements in docs/performance.md. Each benchmark is a module whose `measure()` returns Markdown."""
