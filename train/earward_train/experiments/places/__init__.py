"""The paper's question where an angle cannot answer it: few labels, much talk, and named places."""
