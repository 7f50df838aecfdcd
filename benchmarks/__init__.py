"""Speed, memory and quality, measured side by side. `docs/performance.md` gives the method."""
