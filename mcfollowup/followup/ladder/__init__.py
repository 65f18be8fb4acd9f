"""The ladder: longer segments stage by stage, up to full coherence."""
