"""Programs that use the listening core and are no part of it. Nothing in the core imports from here."""
