"""`earward analyze`: who spoke when, and from where, in a recording. See docs/analysis-method.md."""
